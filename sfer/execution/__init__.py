"""Where work runs, how long it may take, and how finished work outlives a run."""
