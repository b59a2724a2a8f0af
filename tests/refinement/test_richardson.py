import pytest

from sfer.refinement.richardson import remaining_error, stepwise_error


@pytest.mark.parametrize(("ratio", "tail"), [(0.25, 1 / 3), (0.5, 1), (0.01, 1 / 3), (1, None), (-2, None)])
def test_extrapolation_follows_the_observed_rate(ratio, tail):
    assert remaining_error([1 / ratio + 1, 1, 0], 1e-9) == pytest.approx(tail)


def test_only_a_small_uneven_change_gives_an_error():
    assert stepwise_error([3.1021, 3.099, 3.099, 3.0982]) == pytest.approx(0.0016)
    assert stepwise_error([3.1, 3.05, 3.0]) is None
