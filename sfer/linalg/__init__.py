"""Linear algebra that knows nothing of structures or probability."""
