"""The bracket of a limit analysis: β by its lower and by its upper bound, on a mesh adapted to failing samples."""
