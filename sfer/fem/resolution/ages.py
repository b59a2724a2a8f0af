"""The ages of a service life at which the variation of an expression in space is judged."""

from collections.abc import Mapping, Sequence

import numpy as np

from sfer.expressions import Expression, Program, constant
from sfer.expressions.scope import AGE
from sfer.expressions.tree import walk


def at_extreme_ages(
    expression: Expression, typical: Mapping[str, float], ages: Sequence[float]
) -> list[Mapping[str, float]]:
    """The `typical` values, and the same at those `ages` where a term in age and variables is least or largest.

    A defect that is repaired, or a load of a single year, has left no trace at the end of the life.
    """
    if not ages or AGE not in expression.names:
        return [typical]
    mixed = [node for node in walk([expression]) if not node.names <= typical.keys()]
    terms = dict.fromkeys(argument for node in mixed for argument in node.arguments)
    # Of equal values the latest is taken, which is often that of the typical age.
    latest_first = np.array(ages[::-1])
    chosen = [typical[AGE]]
    for term in (term for term in terms if AGE in term.names and term.names <= typical.keys()):
        fixed = term.replace({name: constant(typical[name]) for name in term.names - {AGE}})
        values = np.nan_to_num(Program([fixed])({AGE: latest_first})[0])
        chosen += latest_first[[np.argmin(values), np.argmax(values)]].tolist()
    return [{**typical, AGE: age} for age in dict.fromkeys(chosen)]
