"""Reliability methods. They see a limit state, and never know whether it is a formula or a mesh."""
