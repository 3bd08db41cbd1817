"""Steps for all draws at once, on a target whose parts are known."""

import numpy as np
from scipy import stats

from skbayests.sampling._diagnostics import bulk_ess_and_r_hat
from skbayests.sampling._rejuvenation import rejuvenated

N = 1600


def log_density(points):
    """The log of a gamma, a normal around its square, and two modes of 30% and 70%."""
    a, b, c = points.T.astype(float)
    modes = np.logaddexp(np.log(0.3) - (c + 2) ** 2 / 2, np.log(0.7) - (c - 2) ** 2 / 2)
    return 2 * a - np.exp(a) - (b - a**2) ** 2 / 2 + modes


def exact(n, rng):
    a = np.log(rng.gamma(2, size=n))
    centres = np.where(rng.random(n) < 0.3, -2, 2)
    return np.column_stack([a, rng.normal(a**2), rng.normal(centres)])


def test_copies_part_and_keep_their_distribution():
    rng = np.random.default_rng(0)
    copies = exact(N // 16, rng).repeat(16, axis=0)
    *_, moved = rejuvenated(copies, log_density, rng)
    assert bulk_ess_and_r_hat(moved.T.reshape(3, 2, -1))[0].min() > N / 2
    for found, true in zip(moved.T, exact(100 * N, rng).T, strict=True):
        assert stats.ks_2samp(found, true).pvalue > 1e-3 / 3


def test_draws_that_never_moved_do_no_harm():
    rng = np.random.default_rng(0)
    moved = next(rejuvenated(np.ones((64, 3)), log_density, rng))
    assert np.isfinite(moved).all()
