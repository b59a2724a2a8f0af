"""The pipeline: discretise, solve, FORM, GIM, refine and store."""
