"""Reverse-mode automatic differentiation of array code.

The same code runs on plain arrays, for many samples at once, and on `Taped` arrays of one sample. The first axis
counts the samples in the forward pass, and the derivatives that are wanted in the reverse sweep.
"""

from sfer.autodiff.operations import (
    concatenate,
    cross,
    evaluate_program,
    join_last,
    norm,
    sparse_map,
    split_last,
    stack,
)
from sfer.autodiff.tape import Seeds, Taped, Tensor, implicit, joined, primitive, value_of, vjp

__all__ = [
    "Seeds",
    "Taped",
    "Tensor",
    "concatenate",
    "cross",
    "evaluate_program",
    "implicit",
    "join_last",
    "joined",
    "norm",
    "primitive",
    "sparse_map",
    "split_last",
    "stack",
    "value_of",
    "vjp",
]
