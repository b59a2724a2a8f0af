"""Finite element limit analysis in plane strain: lower and upper bounds on a collapse factor, as cone programs."""
