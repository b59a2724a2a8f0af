"""Meshes that a deck describes itself: structured ones, filled polygons, and lists of nodes and elements."""
