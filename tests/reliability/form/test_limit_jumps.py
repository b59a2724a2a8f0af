"""A limit factor that jumps, as it does where a snap-through vanishes."""

import numpy as np
import pytest
from limit_states import Series, solve, texts


def test_the_search_goes_on_to_the_next_limit_point_and_says_so():
    def limit(points):
        dent, load = points.T
        return np.where(dent.real < 1.5, 0.4, 0.85) - 0.1 * dent - 0.05 * load

    state = Series(lambda points, rows: 20 - points[:, :1] + 0 * rows, 1, 2, limit=limit)
    result = solve(state, verify=0)
    assert result.system.beta == pytest.approx(0.85 / np.hypot(0.1, 0.05))
    assert any("snap-through vanishes" in text for text in texts(result, "warning"))
    assert sum(len(history) for _, history in result.search_histories) < 40
