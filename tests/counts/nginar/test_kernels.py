"""Each kernel against a plain, slow twin."""

import functools

import numpy as np
import pytest
from scipy import stats

from skbayests import NGINARPrior
from skbayests.counts.nginar import (
    _likelihood,
    _pmfs,
    _scores,
    _trajectory,
    _transition,
)
from skbayests.counts.nginar._augmentation import truncated_normal
from skbayests.counts.nginar._chain import NGINARChain
from skbayests.counts.nginar._model import NGINARModel, NGINARPosterior
from skbayests.counts.nginar._pmfs import exact_pmfs
from skbayests.counts.nginar._predictive import Predictive
from skbayests.counts.nginar._quasi import fit_quasi
from skbayests.counts.nginar._regression_chain import RegressionChain
from skbayests.counts.nginar._state import CountSeries, build_spec
from skbayests.counts.nginar._transition import BINOMIAL, NEGATIVE_BINOMIAL, POISSON
from skbayests.distributions._count import CountMarginal
from skbayests.model._design import Design
from tests.forecasters import hyperparameters, observations

MIXTURE = np.array([[0.7, 0.3], [2.0, 9.0], [1.5, 4.0]])
thinnings = pytest.mark.parametrize("thinning", [NEGATIVE_BINOMIAL, POISSON, BINOMIAL])


def plain_offspring(thinning, parents, rates, size):
    k, pmfs = np.arange(size), []
    for n, rate in zip(parents, rates, strict=True):
        if thinning == BINOMIAL:
            pmfs.append(stats.binom.pmf(k, n, rate))
        elif thinning == POISSON or n == 0:
            pmfs.append(stats.poisson.pmf(k, n * rate))
        else:
            pmfs.append(stats.nbinom.pmf(k, n, 1 / (1 + rate)))
    return functools.reduce(np.convolve, pmfs)[:size]


def plain_innovation(mixture, size, factor=1.0):
    weights, means, sds = mixture
    edges = np.append(-np.inf, np.arange(1, size + 1))[:, None]
    return -np.diff(
        stats.norm.sf(edges, 0.5 + factor * (means - 0.5), np.sqrt(factor) * sds)
        @ weights
    )


def plain_step(thinning, parents, rates, mixture, size, factor=1.0):
    offspring = plain_offspring(thinning, parents, rates, size)
    return np.convolve(offspring, plain_innovation(mixture, size, factor))[:size]


@thinnings
@pytest.mark.parametrize("parents", [[0, 0, 0], [9, 14, 0], [400, 3, 200]])
def test_offspring(thinning, parents):
    out, rates = np.empty(500), np.array([0.8, 0.1, 0.05])
    _transition.offspring_pmf(
        thinning, np.array(parents, float), rates, out, np.empty(500)
    )
    np.testing.assert_allclose(
        out, plain_offspring(thinning, parents, rates, 500), rtol=1e-9, atol=1e-200
    )


@thinnings
@pytest.mark.parametrize("factor", [1.0, 2.5])
@pytest.mark.parametrize(("scale", "tolerance"), [(1, 1e-9), (200, 0.1)])
def test_transition(thinning, factor, scale, tolerance):
    """Large counts use a normal limit, whose skewness costs a few percent at 2 sds."""
    parents, rates = scale * np.array([9.0, 14.0]), np.array([0.4, 0.3])
    pmf = plain_step(thinning, parents, rates, MIXTURE, 2000, factor)
    for count in np.searchsorted(pmf.cumsum(), [0.02, 0.5, 0.98]):
        out = np.empty(1)
        _pmfs.log_transitions(
            thinning,
            1.0 * count,
            parents,
            rates[None],
            MIXTURE[None],
            np.array([factor]),
            out,
        )
        assert out[0] == pytest.approx(np.log(pmf[count]), abs=tolerance)


def warmed_chain(y, thinning, period=None):
    series = CountSeries.build(observations(y), period, 1.0)
    model = NGINARModel(
        order=2, thinning=thinning, prior=hyperparameters(NGINARPrior())
    )
    quasi = fit_quasi(y, 2, thinning, series.columns, series.prior_sds, series.offsets)
    spec = build_spec(series, quasi, model)
    kind = RegressionChain if period else NGINARChain
    chain = kind(series, quasi, spec, model, np.random.default_rng(0))
    chain.warm_up(10)
    return chain


COUNTS = np.array([3, 9, 0, 0, 4, 12, 30, 12, 4, 1, 2, 7, 5.0])


@thinnings
def test_the_likelihood_across_periods(thinning):
    y, chain = COUNTS, warmed_chain(COUNTS, thinning)
    point = chain.point
    terms = [
        plain_step(thinning, y[t - 2 : t][::-1], point.theta[:2], point.mixture, 31)[
            int(y[t])
        ]
        for t in range(2, len(y))
    ]
    assert _likelihood.evaluate(chain.spec, chain.state, point, True) == pytest.approx(
        np.log(terms).sum()
    )


def test_binomial_offspring_who_nearly_all_survive():
    """The chance that none does is e^-1300, which is no floating-point number."""
    y = np.array([190, 188, 191, 189, 190, 192.0])
    chain, rates = warmed_chain(y, BINOMIAL), [0.999, 0.0005]
    chain.point.theta[:2], chain.point.mixture[1:] = rates, 1.5
    terms = [
        plain_step(BINOMIAL, y[t - 2 : t][::-1], rates, chain.point.mixture, 200)[
            int(y[t])
        ]
        for t in range(2, len(y))
    ]
    found = _likelihood.evaluate(chain.spec, chain.state, chain.point, True)
    assert found == pytest.approx(np.log(terms).sum())


@thinnings
@pytest.mark.parametrize(("scale", "width"), [(1, 1.0), (6, 0.02)])
def test_the_likelihood_under_a_season(thinning, scale, width):
    """Narrow components are far from the counts, and must not be lost."""
    y, chain = scale * COUNTS, warmed_chain(scale * COUNTS, thinning, 4)
    point, state = chain.point, chain.state
    point.mixture[0] = 0.0
    point.mixture[:, :3] = [0.6, 0.39, 0.01], [2, 9, 20], [1.5 * width, 40 * width, 60]
    state.allocations[:] = np.isin(np.arange(len(y) - 2), [3, 4]) * 2
    found, total = _scores.evaluate(chain.spec, state, point), 0.0
    factors = np.exp(point.theta[2:-1] @ chain.series.columns)
    for t, own in enumerate(state.allocations, 2):
        before, size = [t - 1, t - 2], int(y[t]) + 1
        ratios = 1 if thinning == BINOMIAL else factors[t] / factors[before]
        weights, means, sds = point.mixture[:, 2:3] if own else point.mixture[:, :2]
        distribution = stats.norm(
            0.5 + factors[t] * (means - 0.5), np.sqrt(factors[t]) * sds
        )
        latents = np.arange(1, size)[:, None] + state.lanes[_scores.FRACTION, t - 2]
        terms = np.vstack([distribution.cdf(1), distribution.pdf(latents)]) @ (
            weights / 0.01 ** (own > 0)
        )
        offspring = plain_offspring(thinning, y[before], point.theta[:2] * ratios, size)
        total += np.log(offspring @ terms[::-1])
    assert found == pytest.approx(total)


@pytest.mark.slow
@thinnings
@pytest.mark.parametrize("scale", [1, 60])
def test_the_gradient_under_a_season(thinning, scale):
    """At the larger scale, some of the counts are in the normal limit."""
    chain = warmed_chain(scale * COUNTS, thinning, 4)
    arrays = chain.spec, chain.state, chain.metric, chain.point
    _trajectory.begin(*arrays)
    chain.proposal.mixture[:] = chain.point.mixture
    start = chain.metric.vectors[0] + np.append(np.zeros(6), [0.1, 0.05])

    def height(position):
        chain.metric.vectors[0] = position
        return _trajectory.log_posterior(*arrays, chain.proposal)

    sds = chain.metric.axes.diagonal()
    expected = [
        (height(start + x) - height(start - x)) / 2e-5 for x in np.diag(sds) * 1e-5
    ]
    height(start)
    errors = np.abs(sds * chain.metric.vectors[2] - expected)
    assert errors[2:].max() < 1e-5
    # Far in the tail, the binomial recursion cancels, and only bounds each lag's share.
    assert errors[:2].max() < (0.05 if thinning == BINOMIAL and scale > 1 else 1e-5)


def test_a_trajectory_bounces_off_the_bounds():
    vectors = np.zeros((4, 3))
    vectors[:2] = [0.2, 0.3, 0.0], [-1.0, 0.0, 2.0]
    metric = _trajectory.Metric(np.eye(3), np.empty(0), vectors, np.empty(0))
    assert _trajectory._drift(metric, 2, 1.0)
    # α_1 turns at 0, and then at 0.7, where the wall Σα = 1 sends it down α_2.
    np.testing.assert_allclose(vectors[:2], [[0.7, 0.2, 2], [0, -1, 2]], atol=1e-12)


@pytest.mark.parametrize(
    "mixture", [MIXTURE, np.array([[0.5, 0.5], [-3.0, 40.0], [0.3, 90.0]])]
)
def test_innovation_mean(mixture):
    pmf = plain_innovation(mixture, 61)
    expected = pmf @ np.arange(61) / pmf.sum()
    assert _transition.innovation_mean(mixture, 60.0) == pytest.approx(
        expected, rel=1e-5
    )


@pytest.mark.parametrize(
    "bounds", [(-0.3, 0.5), (-np.inf, 1.0), (-np.inf, -3.0), (7.0, 7.5), (-9, -2)]
)
def test_truncated_normal(bounds):
    rng = np.random.default_rng(0)
    draws = [truncated_normal(rng, 0.0, 1.0, *bounds) for _ in range(4000)]
    assert stats.kstest(draws, stats.truncnorm(*bounds).cdf).pvalue > 1e-4


def test_multi_step_pmfs_match_the_check_values():
    pmf = stats.poisson.pmf(np.arange(40), 3)
    tables = exact_pmfs(
        NEGATIVE_BINOMIAL,
        np.array([[0.4, 0.3]]),
        pmf[None],
        np.array([[9.0, 14.0]]),
        np.array([1, 2, 4]),
        256,
        True,
    )[0]
    np.testing.assert_allclose(tables @ np.arange(256), [10.8, 10.02, 10.1052])
    expected = [
        [0.03256581, 0.11021893, 0.04976057],
        [0.05158604, 0.10334432, 0.03871955],
        [0.05746672, 0.09220860, 0.03992473],
    ]
    np.testing.assert_allclose(tables[:, [5, 10, 15]], expected, atol=1e-8)


def predictive(thinning, values, mixture, ceiling, n_draws=1):
    draws = {
        "alpha": np.tile([0.4, 0.3], (1, n_draws, 1)),
        "_mixture": np.tile(mixture, (1, n_draws, 1, 1)),
    }
    state = {"thinning": thinning, "ceiling": ceiling, "typical_count": 5.0}
    state["unit_exposure"] = 1.0
    return Predictive.of(
        NGINARPosterior(draws, state, Design({})), observations(values)
    )


@thinnings
@pytest.mark.parametrize(
    ("ceiling", "n_draws", "tolerance"), [(60, 1, 1e-12), (900, 256, 3e-3)]
)
def test_two_steps_ahead_by_summing_over_the_first(
    thinning, ceiling, n_draws, tolerance
):
    """A high ceiling forces simulation: 4,096 paths, of a pmf with an sd under 0.05."""
    first = plain_step(thinning, [9, 14], [0.4, 0.3], MIXTURE, 90)
    second = first @ [
        plain_step(thinning, [y, 9], [0.4, 0.3], MIXTURE, 90) for y in range(90)
    ]
    forecast = predictive(thinning, [14, 9, np.nan, np.nan], MIXTURE, ceiling, n_draws)
    tables = forecast.pmfs(np.array([2, 3]), np.random.default_rng(0), True)
    for (_, masses), expected, atol in zip(
        tables, (first, second), (1e-12, tolerance), strict=True
    ):
        np.testing.assert_allclose(masses[0, :30], expected[:30], atol=atol)
    paths = forecast.paths(np.array([3]), 50_000, np.random.default_rng(0))[0]
    np.testing.assert_allclose(
        np.bincount(paths)[:30] / 50_000, second[:30], atol=4 * np.sqrt(0.1 / 50_000)
    )


@pytest.mark.parametrize("mixture", [MIXTURE, np.array([[1.0], [30_000.0], [200.0]])])
def test_large_counts_keep_their_mean_and_variance_in_bins(mixture):
    forecast = predictive(
        NEGATIVE_BINOMIAL, [100_000, 100_000, np.nan], mixture, 300_000
    )
    edges, masses = next(forecast.pmfs(np.array([2]), np.random.default_rng(0), True))
    distribution = CountMarginal(masses[0], edges)
    innovation = CountMarginal(plain_innovation(mixture, 40_000))
    assert len(edges) < 1500
    assert distribution.mean() == pytest.approx(70_000 + innovation.mean(), abs=1)
    assert distribution.var() == pytest.approx(95_000 + innovation.var(), rel=0.01)
