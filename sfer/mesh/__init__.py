"""Meshes for displacements and for fields, and the selection of places on them."""
