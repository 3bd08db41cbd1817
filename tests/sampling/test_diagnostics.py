import numpy as np
import pytest
from scipy.signal import lfilter

from skbayests.sampling._convergence import Sample
from skbayests.sampling._diagnostics import bulk_ess_and_r_hat, tail_ess


def chains(kind, n_chains, n_draws):
    noise = np.random.default_rng(0).normal(size=(n_chains, n_draws))
    return {
        "independent": noise,
        "sticky": lfilter([1], [1, -0.95], noise),
        "antithetic": lfilter([1], [1, 0.6], noise),
        "tied": np.round(lfilter([1], [1, -0.5], noise)),
        "apart": noise + np.arange(n_chains)[:, None],
        "unequal spread": noise * 3.0 ** np.arange(n_chains)[:, None],
        "heavy": np.exp(3 * noise),
    }[kind]


@pytest.mark.parametrize("shape", [(2, 1000), (4, 251), (3, 20)])
@pytest.mark.parametrize(
    "kind",
    ["independent", "sticky", "antithetic", "tied", "apart", "unequal spread", "heavy"],
)
def test_against_arviz(kind, shape):
    arviz = pytest.importorskip("arviz")
    draws = chains(kind, *shape)
    ess, r_hat = bulk_ess_and_r_hat(draws[None])
    assert ess[0] == pytest.approx(arviz.ess(draws, method="bulk"))
    assert r_hat[0] == pytest.approx(arviz.rhat(draws))
    assert tail_ess(draws[None])[0] == pytest.approx(
        arviz.ess(draws, method="tail", prob=(0.05, 0.95))
    )


def test_constant_parameters_are_passed_over_unless_all_are():
    moving, fixed = chains("independent", 2, 500), np.ones((2, 500))
    mixed = {"a": moving, "b": fixed, "_hidden": moving.cumsum(1)}
    assert Sample.of(mixed).main == Sample.of({"a": moving}).main
    stuck = Sample.of({"b": fixed}).main
    assert (stuck.ess, stuck.r_hat) == (1.0, np.inf)
