"""Decks and short cuts that the tests share."""

import json
import shutil
import tempfile
from itertools import permutations, product
from pathlib import Path

import numpy as np
import pytest

from sfer.core.arrays import distinct_points
from sfer.core.errors import InputError
from sfer.deck import load
from sfer.mesh.shapes import SHAPES
from sfer.problem import DiscreteLimitState, Problem
from sfer.problem.postprocess.nominal import solve_nominal
from sfer.results.store import FileStore
from sfer.study import pipeline
from sfer.study.progress import Progress

ROOT = Path(__file__).parents[1]
UNIT = {"distribution": "normal", "mean": 0, "std": 1}


def text_of(deck):
    """A shipped case by its name, YAML as it is, or data."""
    if isinstance(deck, dict):
        return json.dumps(deck)
    return deck if ":" in deck else (ROOT / "cases" / f"{deck}.yaml").read_text(encoding="utf-8")


def case(deck, *settings):
    return load(
        text_of(deck),
        "case.yaml",
        settings,
        folder=ROOT / "cases" if isinstance(deck, str) and ":" not in deck else None,
    )


def run(deck, *settings, **options):
    """The summary, without η_β, the verification and the best estimate unless they are asked for."""
    options = {"estimate": False, "best": False} | options
    with tempfile.TemporaryDirectory() as folder, FileStore(Path(folder, "case.h5")) as store:
        return pipeline.run(case(deck, *settings), store, pipeline.RunOptions(**options), Progress()).summary


def answered(deck, *settings, **options):
    """The summary of a run as the command makes it, with the best estimate."""
    return run(deck, *settings, estimate=True, best=True, **options)


def estimated(deck, *settings):
    return run(deck, *settings, "reliability.verify=0", estimate=True)


def refined(deck, until, *settings):
    return run(deck, *settings, refine=True, until=until)


def state_of(deck, *settings, **options):
    problem = Problem(case(deck, *settings).deck)
    return DiscreteLimitState(problem, problem.start, **options)


def responses(model, **wanted):
    """The responses of a model that has nothing random in it."""
    return solve_nominal(
        state_of({"variables": {"a": UNIT}, "model": model, "responses": wanted, "performance": {"g": "a"}})
    ).responses


def refusal(deck, *settings):
    with pytest.raises(InputError) as caught:
        run(deck, *settings)
    return str(caught.value)


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"the program {program} is not installed")


def formula(g, count=2, **more):
    """A deck in the standard normal variables a, b, c, …"""
    return {
        "variables": dict.fromkeys("abcdefghijkl"[:count], UNIT),
        "performance": g if isinstance(g, dict) else {"g": g},
        **more,
    }


def field(
    model="exponential", length=0.25, method="eole", distribution="normal", cov=0.1, of="field", **discretisation
):
    return {
        "distribution": distribution,
        "mean": 1,
        "cov": cov,
        "correlation": {"model": model, "length": length, "of": of},
        "discretisation": {"method": method, **discretisation},
    }


def bar(fields, E=1, load=1, divisions=32, limit=0.6, **more):
    """A unit bar, held at x = 0. Under a unit load along it, its end moves by 1/2."""
    return {
        "fields": fields,
        "model": {
            "mesh": {"line": 1, "divisions": divisions},
            "parts": [{"element": "bar", "E": E, "A": 1}],
            "supports": [{"at": {"x": 0}, "fix": "all"}],
            "loads": [{"distributed": {"x": load}}],
        },
        "responses": {"end": {"displacement": "ux", "at": {"x": 1}}},
        "performance": {"g": f"{limit} - end"},
        **more,
    }


def cube(name, n, distortion=0.0):
    """The unit square or cube in n cells a side, with its inner corners moved."""
    shape = SHAPES[name]
    d, cells = shape.dimension, []
    for origin in product(range(n), repeat=d):
        if not shape.is_simplex:
            cells.append(origin + shape.linear.nodes)
        if shape.name.startswith("wedge"):
            cells.append(np.add(origin, [1, 1, 0]) + shape.linear.nodes * [-1, -1, 1])
        for order in permutations(range(d)) if shape.is_simplex else ():
            cells.append(origin + np.vstack([np.zeros(d), np.eye(d)[list(order)].cumsum(axis=0)]))
    corners = np.array(cells) / n
    bulge = np.sin(np.pi * corners).prod(axis=-1, keepdims=True).round(12)
    points = (shape.linear.values(shape.nodes) @ (corners + distortion * bulge * [1, -0.6, 0.8][:d])).reshape(-1, d)
    first, index = distinct_points(points)
    return {
        "nodes": dict(enumerate(points[first].tolist())),
        "elements": {"body": index.reshape(len(cells), -1).tolist()},
    }


def covariance_of(state):
    """The covariance of all underlying Gaussian variables that the state has, through its own operators."""
    return state.transformation.expand(state.transformation.contract(np.eye(state.transformation.width)))


def rates(errors):
    """The orders that errors on successively halved meshes show."""
    errors = np.abs(errors)
    return np.log2(errors[:-1] / errors[1:])
