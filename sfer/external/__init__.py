"""Another program, or a Python function, as the model."""
