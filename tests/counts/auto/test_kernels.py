from itertools import product

import numpy as np
import pytest
from scipy import special, stats

from skbayests.counts.auto import _parameters as model
from skbayests.counts.auto._coordinates import ORIGIN, add_prior, to_parameters
from skbayests.counts.auto._gaps import Gaps, redraw_missing
from skbayests.counts.auto._likelihood import (
    COUNT,
    TERM,
    log_likelihood,
    log_terms,
    workspace,
)
from skbayests.counts.auto._observation import log_rising
from skbayests.counts.auto._paths import Constants, Paths
from skbayests.counts.auto._prior import scaled_prior
from skbayests.counts.auto._screen import Screening
from skbayests.counts.auto._tables import tabulate
from skbayests.distributions._count import CountMarginal
from skbayests.model._design import Design, Season
from skbayests.model._observations import Observations
from skbayests.sampling._jit import kernel
from tests.counts.auto import twin
from tests.forecasters import observations

CASES = {
    "overdispersed": {},
    "underdispersed": {"LINEAR": 0.3, "QUADRATIC": 0.001},
    "either side of Poisson": {"LINEAR": 0.9, "QUADRATIC": 0.01},
    "sparse": {"BASE_RATE": 0.2, "FIRST_LEVEL": 0.2, "LINEAR": 0.4},
    "large": {"BASE_RATE": 1e5, "FIRST_LEVEL": 9e4, "QUADRATIC": 0.001},
}
case = pytest.mark.parametrize("changes", CASES.values(), ids=CASES)
both_methods = pytest.mark.parametrize("may_be_small", [False, True])


def example(changes, n=30):
    """Parameters, a `Series` from them, and a prior for it."""
    rng = np.random.default_rng(0)
    values = twin.parameters([0.3, -0.2, 0.1, 0.2], **changes)
    covariates = rng.normal(size=(n, 1))
    harmonics = Season(4, 2).columns(observations(np.zeros(n)))
    counts = twin.simulate(values, np.hstack([harmonics, covariates]), 1e3, rng)
    data = Observations(counts, covariates)
    prior = scaled_prior(data, Design.of(data, 4, 2, order=("season", "coef")))
    columns, ages = prior.design.standardised(data), np.linspace(-0.5, 0.7, n)
    return values, twin.series_of(counts, columns, np.zeros(n), ages), prior


def paths_and_twin_after(changes, n_paths, may_be_small):
    values, (counts, columns, _, ages, *_), prior = example(changes)
    constants = Constants(3, prior.ceiling, counts.max(), ages[0])
    paths = Paths(np.tile(values, (n_paths, 1)), None, constants)
    paths.is_small &= may_be_small
    plain = twin.Twin(values, prior.ceiling, ages[0])
    for each in (paths, plain):
        for t, offset in enumerate([0.0] * 7 + [-2.0, 0.0]):
            each.look_ahead(columns[t], offset, ages[t])
            each.absorb(counts[t])
        each.look_ahead(columns[9], 0.0, ages[9], uneven=0.02)
    return paths, plain


@pytest.mark.parametrize("start", [1e-6, 0.3, 7.0, 1e5])
@pytest.mark.parametrize("count", [0.0, 1.0, 40.0, 1e5])
def test_log_rising_matches_scipy(start, count):
    value, slope = log_rising(start, count)
    expected = special.gammaln(start + count) - special.gammaln(start)
    assert value == pytest.approx(expected, abs=1e-8)
    assert slope == pytest.approx(
        special.digamma(start + count) - special.digamma(start), abs=1e-7
    )


@case
def test_likelihood_matches_the_twin(changes):
    values, series, prior = example(changes)
    series.offsets[:], series.offsets[[5, 11]] = np.linspace(-0.2, 0.3, 30), -1.2
    work, design = workspace(series)
    total = log_likelihood(values, design, prior.ceiling, work, np.empty(len(values)))
    expected = twin.log_terms(values, series, prior.ceiling)
    np.testing.assert_allclose(work[TERM, :30], expected, atol=1e-7)
    assert total == pytest.approx(expected.sum(), abs=1e-6)


def assert_gradient_is_right(position, prior, design, work):
    def log_posterior(position):
        values, slopes = np.empty((2, len(position)))
        to_parameters(position, prior.table, values)
        total = log_likelihood(values, design, prior.ceiling, work, slopes)
        return total + add_prior(position, prior.table, values, slopes), slopes

    # Rounding rules with large counts, and else the jumps of the second derivative.
    size = 1e-4 if work[COUNT].max() > 1e3 else 1e-5
    differences = [
        (log_posterior(position + step)[0] - log_posterior(position - step)[0])
        / (2 * size)
        for step in size * np.eye(len(position))
    ]
    np.testing.assert_allclose(log_posterior(position)[1], differences, 1e-4, 1e-4)


@case
def test_gradient_matches_finite_differences(changes):
    _, series, prior = example(changes, n=20)
    work, design = workspace(series)
    position = prior.pilot + np.random.default_rng(1).normal(0, 0.3, len(prior.pilot))
    if changes.get("LINEAR", 1) < 1:
        position[model.LINEAR] = np.log(changes["LINEAR"])
    assert_gradient_is_right(position, prior, design, work)


def test_gradient_with_peaks_two_seasons_and_an_exposure():
    rng, t = np.random.default_rng(0), np.arange(40)
    sizes = rng.uniform(0.5, 2, 40) * np.where(t % 11 == 6, 0.05, 1)
    counts = 1.0 * rng.poisson(sizes * np.where(t % 9 == 4, 60, 8))
    data = Observations(counts, np.empty((40, 0)), exposure=sizes)
    prior = scaled_prior(data, Screening.of(data, (2, 9)).design)
    assert prior.design.sizes == {"season": 9, "peak": 1}
    ages = np.linspace(-3, 3, 40)
    work, design = workspace(
        twin.series_of(counts, prior.design.columns(data), np.log(sizes), ages)
    )
    for drift in -0.7, 0.0, 0.7:
        prior.table[ORIGIN, model.DRIFT] = drift
        assert_gradient_is_right(prior.pilot + 0.1, prior, design, work)


def test_prior_density_is_the_stated_one_times_the_jacobian():
    prior = example(CASES["sparse"])[2]
    location, scale, _, _, group = prior.table
    rest = [model.DRIFT, *range(model.COEFFICIENTS, len(location))]
    shares = slice(model.PERSISTENCE, model.LINEAR)

    def unbounded(position):
        values = np.empty(len(position))
        to_parameters(position, prior.table, values)
        result = np.log(abs(values))
        result[rest] = values[rest]
        result[shares] = special.logit(values[shares])
        return result, values

    gaps = []
    for noise in np.random.default_rng(2).normal(size=(4, len(location))):
        position = prior.pilot + noise
        point, values = unbounded(position)
        terms = stats.norm.logpdf(point, location, scale)
        spreads = scale[rest] * values[group[rest].astype(int)]
        terms[rest] = stats.norm.logpdf(point[rest], 0, spreads)
        terms[model.LINEAR] = stats.t.logpdf(point, 4, location, scale)[model.LINEAR]
        jacobian = [
            (unbounded(position + step)[0] - unbounded(position - step)[0]) / 2e-5
            for step in 1e-5 * np.eye(len(position))
        ]
        ours = add_prior(position, prior.table, values, np.zeros(len(position)))
        gaps.append(ours - terms.sum() - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(gaps) < 1e-6


@case
@both_methods
def test_forecast_table_matches_the_twin(changes, may_be_small):
    paths, plain = paths_and_twin_after(changes, 3, may_be_small)
    edges, masses = tabulate(paths, is_by_draw=False)
    by_draw = tabulate(paths, is_by_draw=True)[1]
    np.testing.assert_allclose(by_draw, np.tile(masses, (3, 1)), atol=1e-12)
    distribution = CountMarginal(masses[0], edges)
    counts = np.arange(edges[-1])
    pmf = plain.pmf(counts)
    # Bins of many counts use the midpoint rule; single counts are exact.
    tolerance = 1e-6 if paths.is_small or (np.diff(edges) == 1).all() else 1e-3
    np.testing.assert_allclose(
        masses[0].cumsum(), pmf.cumsum()[edges[1:] - 1], atol=tolerance
    )
    assert distribution.mean() == pytest.approx(plain.mean * 0.95, rel=1e-4)
    likeliest = counts[1 + pmf[1:].argmax()]
    assert np.exp(paths.log_masses(float(likeliest))[0]) == pytest.approx(
        pmf[likeliest]
    )


def assert_drawn_from(draws, pmf):
    """By the Dvoretzky-Kiefer-Wolfowitz bound, at a false-alarm rate of 1e-4."""
    found = np.bincount(draws.astype(int), minlength=len(pmf))[: len(pmf)]
    distance = np.abs(found.cumsum() / len(draws) - pmf.cumsum()).max()
    assert distance < np.sqrt(np.log(2 / 1e-4) / (2 * len(draws)))


@case
@both_methods
def test_simulated_counts_follow_the_pmf(changes, may_be_small):
    paths, plain = paths_and_twin_after(changes, 100_000, may_be_small)
    draws = paths.draw(np.random.default_rng(3))[0]
    assert_drawn_from(draws, plain.pmf(np.arange(draws.max() + 1)))


@kernel
def redraw_often(values, design, ceiling, work, gaps, rng, out):
    for i in range(len(out)):
        log_terms(values, design, ceiling, work)
        redraw_missing(values, design, ceiling, work, gaps, rng)
        for j, t in enumerate(gaps.rows):
            out[i, j] = work[COUNT, t]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n_runs", "bounds"), [(0, (0, 0)), (4, (0, 0)), (0, (3, 9)), (4, (8, 0))]
)
@pytest.mark.parametrize("name", ["overdispersed", "underdispersed"])
def test_latent_counts_are_drawn_from_their_exact_conditional(name, n_runs, bounds):
    """The first reaches the terms with which the second is credited."""
    values, series, prior = example(CASES[name] | {"LAST_SHARE": 0.3}, n=8)
    series.bounds[rows := np.array([2, 5])] = bounds
    np.maximum(series.counts, series.bounds, out=series.counts)
    work, design = workspace(series)
    gaps = Gaps.of(rows, series.bounds, work)._replace(n_runs=n_runs)
    draws, rng = np.empty((50_000, 2)), np.random.default_rng(4)
    redraw_often(values, design, prior.ceiling, work, gaps, rng, draws)
    weights = np.full((60, 60), -np.inf)
    for pair in product(range(bounds[0], 60), range(bounds[1], 60)):
        series.counts[rows] = pair
        weights[pair] = twin.log_terms(values, series, prior.ceiling).sum()
    for axis in range(2):
        assert_drawn_from(
            draws[::10, axis], special.softmax(weights).sum(axis=1 - axis)
        )


@case
@pytest.mark.parametrize("level", [0.05, 0.6, 0.995])
def test_a_censored_count_follows_the_tail_of_the_pmf(changes, level):
    paths, plain = paths_and_twin_after(changes, 4000, False)
    pmf = plain.pmf(np.arange(int(30 * plain.mean) + 200))
    bound = max(pmf.cumsum().searchsorted(level), 1)
    draws, logs = paths.at_least(float(bound), np.random.default_rng(5))
    pmf[:bound], chances = 0.0, np.exp(logs[0])
    assert chances.mean() == pytest.approx(pmf.sum(), abs=4 * stats.sem(chances))
    assert_drawn_from(draws[0], pmf / pmf.sum())
