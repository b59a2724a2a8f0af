"""Elements whose material yields: their integration points, internal forces and consistent tangents."""
