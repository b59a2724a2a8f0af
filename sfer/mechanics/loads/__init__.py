"""Loads, as intensities at the Gauss points of the pieces of elements that they cover."""
