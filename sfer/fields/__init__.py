"""Random fields: their law, and their discretisation at the points that a model reads."""
