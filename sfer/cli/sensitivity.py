"""The sensitivity command."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from sfer.cli.options import CommonOptions, DeckArgument, parse_positive, with_common_options
from sfer.cli.session import open_session
from sfer.core.errors import InputError


@dataclass(frozen=True)
class _SensitivityOptions(CommonOptions):
    within: Annotated[
        str | None, typer.Option(metavar="D", help="Go on until each index is known to ±D. Default: 0.01.")
    ] = None
    no_estimate: Annotated[bool, typer.Option("--no-estimate", hidden=True)] = False


@with_common_options
def sensitivity(
    common: _SensitivityOptions,
    response: Annotated[
        str, typer.Option(metavar="NAME", help="A response, a definition, a variable or a performance function.")
    ],
    deck: DeckArgument = None,
    age: Annotated[
        float | None, typer.Option(metavar="A", help="In a service life, this age. Default: its end.")
    ] = None,
) -> None:
    """Find each input's share of a response's variance: first-order and total Sobol indices, with 95% intervals."""
    if common.no_estimate:
        raise InputError("--no-estimate skips the best estimate of β, and Sobol indices have none; leave it out")
    expected = "a positive half-width of the indices, such as 0.02"
    within = None if common.within is None else parse_positive(common.within, "--within", expected)
    with open_session(deck, replace(common, within=None)) as session:
        from sfer.study.sensitivity.study import SensitivityRequest

        request = SensitivityRequest(response, within, age)
        with session.store() as store:
            record = request.run(session.case, store, session.options, session.progress)
    session.conclude(record)
