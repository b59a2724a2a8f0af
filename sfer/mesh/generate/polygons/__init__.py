"""Meshes of triangles that fill polygons: the graph of the outlines, its triangulation, and the mesh."""
