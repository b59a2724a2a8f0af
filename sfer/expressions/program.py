"""Evaluation of expressions on arrays, with reverse-mode automatic differentiation."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sfer.expressions.operations import OPERATIONS
from sfer.expressions.tree import Expression, walk

_Sweep = tuple[list[tuple[int, str]], list[tuple[int, str, list[tuple[int, int]]]]]
"""The nodes of some names, and the operations that depend on them with those of their operands that do, last first."""


def _like(value: Any, adjoint: Any) -> Any:
    """The adjoint, summed over the last axis if the value was broadcast along it."""
    return adjoint.sum(axis=-1, keepdims=True) if value.shape[-1:] == (1,) < adjoint.shape[-1:] else adjoint


class Program:
    """Several expressions in one order of evaluation. All operations are element by element, with broadcasting.

    A program that `is_smooth` has no branch that may be undefined, which makes its derivatives cheaper.
    """

    def __init__(self, outputs: Sequence[Expression], is_smooth: bool = False) -> None:
        self.nodes = walk(outputs)
        self.is_smooth = is_smooth
        position = {node: index for index, node in enumerate(self.nodes)}
        self.arguments = [[position[argument] for argument in node.arguments] for node in self.nodes]
        self.outputs = [position[output] for output in outputs]
        self.names = frozenset(node.name for node in self.nodes if node.operator == "name")
        self._constants = [np.float64(node.number) if node.is_constant else None for node in self.nodes]
        self._inputs = [(index, node.name) for index, node in enumerate(self.nodes) if node.operator == "name"]
        self._steps = [(index, node.operator) for index, node in enumerate(self.nodes) if node.arguments]
        self._sweeps: dict[frozenset[str], _Sweep] = {}

    def trace(self, inputs: Mapping[str, Any]) -> list[Any]:
        """The value of every node. An undefined value is NaN and raises no warning."""
        values: list[Any] = self._constants.copy()
        for index, name in self._inputs:
            values[index] = np.asarray(inputs[name], float)
        if self._steps:
            read = values.__getitem__
            with np.errstate(all="ignore"):
                for index, operator in self._steps:
                    values[index] = OPERATIONS[operator].value(*map(read, self.arguments[index]))
        return values

    def results(self, trace: list[Any]) -> list[Any]:
        return [trace[index] for index in self.outputs]

    def __call__(self, inputs: Mapping[str, Any]) -> list[Any]:
        return self.results(self.trace(inputs))

    def vjp(self, trace: list[Any], weights: Mapping[int, Any], names: Iterable[str] | None = None) -> dict[str, Any]:
        """The vector-Jacobian product Σₖ weights[k] · ∂outputₖ/∂name, for each name that these outputs read.

        Given `names`, it leaves out the others, and all that depends only on them.
        """
        adjoints: dict[int, Any] = {}
        for output, weight in weights.items():
            index = self.outputs[output]
            # An output of one value may be an operand too, whose contributions are summed over the last axis.
            adjoints[index] = adjoints.get(index, 0.0) + _like(trace[index], np.asarray(weight))
        inputs, steps = self._sweep(self.names if names is None else frozenset(names))
        with np.errstate(all="ignore"):
            for index, operator, operands in steps:
                if (adjoint := adjoints.pop(index, None)) is None:
                    continue
                partials = OPERATIONS[operator].partials(trace[index], *map(trace.__getitem__, self.arguments[index]))
                for position, argument in operands:
                    partial = partials[position]
                    is_number = type(partial) is float and partial
                    contribution = adjoint if is_number and partial == 1 else adjoint * partial
                    if not (self.is_smooth or is_number):
                        # A branch that is not taken may be undefined; it must not spoil the one that is.
                        contribution = np.where(adjoint == 0, 0.0, contribution)
                    contribution = _like(trace[argument], contribution)
                    adjoints[argument] = adjoints[argument] + contribution if argument in adjoints else contribution
            gradients: dict[str, Any] = {}
            for index, name in inputs:
                if index in adjoints:
                    gradients[name] = gradients.get(name, 0.0) + adjoints[index]
        return gradients

    def _sweep(self, names: frozenset[str]) -> _Sweep:
        if names not in self._sweeps:
            inputs = [(index, name) for index, name in self._inputs if name in names]
            varying = {index for index, _ in inputs}
            steps = []
            for index, operator in self._steps:
                if operands := [pair for pair in enumerate(self.arguments[index]) if pair[1] in varying]:
                    varying.add(index)
                    steps.append((index, operator, operands))
            self._sweeps[names] = inputs[::-1], steps[::-1]
        return self._sweeps[names]

    def needed_inputs(self, known: Mapping[str, Any]) -> dict[str, Any]:
        """A mask of where each name is needed. A `where` that the `known` inputs decide needs only one of its sides."""
        trace = self.trace({name: known.get(name, np.nan) for name in self.names})
        needed: list[Any] = [np.False_] * len(self.nodes)
        for output in self.outputs:
            needed[output] = np.True_
        masks: dict[str, Any] = {}
        for index in reversed(range(len(self.nodes))):
            node = self.nodes[index]
            arguments = self.arguments[index]
            if node.operator == "name":
                masks[node.name] = masks.get(node.name, np.False_) | needed[index]
            gates: list[Any] = [np.True_] * len(arguments)
            if node.operator == "where":
                condition = trace[arguments[0]]
                gates[1:] = condition != 0, (condition == 0) | np.isnan(condition)
            for argument, gate in zip(arguments, gates, strict=True):
                needed[argument] = needed[argument] | (needed[index] & gate)
        return masks
