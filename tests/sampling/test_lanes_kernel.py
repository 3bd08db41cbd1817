import numba
import numpy as np
import pytest

from skbayests.sampling import _lanes as lanes
from skbayests.sampling._jit import kernel


def arithmetic(array, out):
    x, results = lanes.packed(array), lanes.packed(out)
    for i in range(len(array)):
        total = lanes.filled(1) + x[i] * 2 - 3.0 / x[i]
        total /= x[i]
        results[i, 0], results[i, 1] = total, np.fmax(x[i], 1.0)
        results[i, 2], results[i, 3] = np.sqrt(x[i]), np.log(x[i])
        results[i, 4], results[i, 5] = lanes.exp(0.0 - x[i]), 7
        results[i, 6], results[i, 7] = x[i] > 1.0, np.minimum(x[i], 1.0)


def test_compiled_lanes_are_numpy():
    x = np.geomspace(1e-100, 1e100, 800).reshape(-1, lanes.WIDTH)
    found, expected = np.empty((2, len(x), 8, lanes.WIDTH))
    arithmetic(x, expected)
    kernel(arithmetic)(x, found)
    np.testing.assert_allclose(found, expected, rtol=1e-12)
    np.testing.assert_array_equal(expected[:, 3], np.log(x))


def like_numpy(array, out):
    x, results = lanes.packed(array), lanes.packed(out)
    for i in range(len(array)):
        results[i, 0], results[i, 1] = np.exp(-np.sqrt(x[i])), np.log(x[i])
        results[i, 2] = np.abs(np.floor(np.minimum(np.maximum(-x[i], -9.5), -0.5)))
        results[i, 3] = 2.0 * (x[i] > 3) + (x[i] < 0.5) + lanes.largest(x[i])


@pytest.mark.parametrize(
    ("dtype", "width"), [(np.float64, lanes.WIDTH), (np.float32, lanes.SINGLE_WIDTH)]
)
def test_numpys_functions_work_in_either_precision(dtype, width):
    x = np.random.default_rng(0).permutation(np.geomspace(1e-30, 5e3, 640, dtype=dtype))
    x = lanes.in_blocks(x)
    found, expected = np.empty((2, len(x), 4, width), dtype)
    like_numpy(x, expected)
    kernel(like_numpy)(x, found)
    np.testing.assert_allclose(found, expected, 1e-5 if dtype == np.float32 else 1e-12)


def test_bounds_checks_see_lanes(monkeypatch):
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", True)

    @numba.njit
    def fill(array, i):
        lanes.packed(array)[i, 0] = 1.0

    fill(np.empty((2, 1, lanes.WIDTH)), 1)
    for shape in [(1, 1, lanes.WIDTH), (2, 1, lanes.WIDTH - 1)]:
        with pytest.raises(IndexError):
            fill(np.empty(shape), 1)


@pytest.mark.parametrize("n_draws", [1, 8, 19])
def test_blocks_hold_every_draw(n_draws):
    x = np.arange(6.0 * n_draws).reshape(2, 3, n_draws)
    blocks = lanes.in_blocks(x)
    assert blocks.shape == (-(-n_draws // 8), 2, 3, lanes.WIDTH)
    np.testing.assert_array_equal(lanes.by_draw(blocks, n_draws), x)
