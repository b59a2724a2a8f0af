"""Blocks of elements. Each gives its stiffness, its mass and its geometric stiffness as measures at points."""
