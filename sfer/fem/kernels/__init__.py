"""Compiled kernels for many samples, and what lays out their arrays. The tests hold each to its plain twin."""
