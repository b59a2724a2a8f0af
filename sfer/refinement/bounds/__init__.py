"""The adaptation of the mesh of a limit analysis, led by the gap between its bounds."""
