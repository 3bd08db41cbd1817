import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skbayests.sampling._weights import carry_over, resample


@given(
    st.lists(st.integers(0, 9), min_size=1, max_size=8).filter(any),
    st.integers(1, 50),
    st.floats(0, 1, exclude_max=True),
)
def test_each_position_is_picked_in_proportion_to_within_one(weights, size, offset):
    weights = np.array([weights, weights[::-1]], float)
    for row, picks in zip(weights, resample(weights, size, offset), strict=True):
        copies = np.bincount(picks, minlength=len(row))
        assert (np.abs(copies - size * row / row.sum()) <= 1).all()
        assert not copies[row == 0].any()
        assert (np.diff(picks) >= 0).all()


def test_carried_draws_follow_the_new_posterior():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(2, 40_000))
    carried = carry_over({"x": x}, 0.5 * x, rng)["x"]  # N(0, 1) tilted to N(0.5, 1)
    assert carried.shape == (2, 30_000)
    assert carried.mean() == pytest.approx(0.5, abs=4 * np.sqrt(2 / carried.size))
    assert carry_over({"x": x}, 3 * x, rng) is None
