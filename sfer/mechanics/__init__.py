"""Finite elements and linear statics, with adjoint gradients."""
