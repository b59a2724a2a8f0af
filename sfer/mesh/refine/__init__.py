"""Mesh refinement: subdivision of members, uniform refinement of any mesh, and bisection of simplices."""
