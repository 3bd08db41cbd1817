"""The kernels for small counts, against the twin and the method for any count."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import gammaln

from skbayests.counts.auto import _model, _observation, _posterior, _tables
from skbayests.counts.auto._model import AutoCountModel
from skbayests.counts.auto._parameters import (
    BASE_RATE,
    LINEAR,
    ZERO_PROBABILITY,
)
from skbayests.counts.auto._points import PointSeries
from skbayests.counts.auto._prior import scaled_prior
from skbayests.model._design import Design
from skbayests.model._observations import Observations
from skbayests.sampling._lanes import SINGLE_WIDTH
from skbayests.sampling._run import Run
from tests.counts.auto import twin
from tests.forecasters import observations

RNG = np.random.default_rng(0)
SERIES = {
    "sparse": RNG.poisson(0.3, 40),
    "packs of sixty": 60 * (RNG.random(30) < 0.3),
    "steady": 58 + RNG.integers(0, 3, 20),
    "ordinary": RNG.poisson(np.linspace(1, 4, 30)),
    "seasonal": RNG.poisson(np.where(np.arange(48) % 4 == 1, 4.0, 0.2)),
}


@pytest.mark.parametrize("name", SERIES)
def test_single_precision_gives_the_twins_posterior(name):
    data = observations(counts := 1.0 * SERIES[name])
    prior = scaled_prior(data, Design.of(data, 4, 2))
    columns, offsets = prior.design.columns(data), np.linspace(-0.1, 0.1, len(counts))
    d, ages = len(prior.pilot), prior.clock.ages(data)
    series = PointSeries.of(twin.series_of(counts, columns, offsets, ages), prior, True)
    scores = np.random.default_rng(1).normal(size=(1, d, SINGLE_WIDTH))
    scores[0, LINEAR] = np.linspace(-3.5, 3.5, SINGLE_WIDTH)
    totals, outputs = series.evaluate(scores.astype(np.float32))

    u = scores[0, LINEAR]
    location, scale = prior.table[:2, BASE_RATE]
    scores[0, BASE_RATE] += np.log1p(-outputs[0, ZERO_PROBABILITY]) / scale
    base_rates = np.exp(location + scale * scores[0, BASE_RATE])
    np.testing.assert_allclose(outputs[0, BASE_RATE], base_rates, rtol=1e-5)
    stretched = 1.05 * u + 0.13 * u**3
    priors = -0.5 * (scores[0] ** 2).sum(axis=0) + 0.5 * u**2
    priors += np.log(1.05 + 0.39 * u**2) - 2.5 * np.log1p(stretched**2 / 4)
    terms = np.array(
        [
            twin.log_terms(
                x, twin.series_of(counts, columns, offsets, ages), prior.ceiling
            )
            for x in outputs[0, :d].T.astype(float)
        ]
    )
    large = counts[counts > 12]  # these leave out a term in the count alone
    expected = priors + np.where(counts > 12, terms, terms.clip(np.log(1e-37))).sum(
        axis=1
    )
    expected -= (large * np.log(large) - large - gammaln(large + 1)).sum()
    np.testing.assert_allclose(totals[0], expected, atol=0.01)


def fitted(counts, period=None, n_draws=400, seed=0):
    model = AutoCountModel(period=period)
    return model.fit(observations(counts), Run(n_draws, 300, 2, seed))


def ahead(counts, n_steps):
    values = np.append(counts, np.full(n_steps, np.nan))
    data = Observations(values, np.empty((len(values), 0)), n_sampled=len(counts))
    return data, np.arange(len(counts), len(values))


@pytest.mark.parametrize("ending", [[], [0] * 3, [0] * 12 + [6, 5, 7] * 3 + [0] * 4])
def test_later_forecasts_are_those_of_the_method_for_any_count(ending, monkeypatch):
    counts = np.append(np.random.default_rng(2).poisson(np.linspace(2, 7, 30)), ending)
    posterior, (data, rows) = fitted(counts, 4), ahead(counts, 6)
    with monkeypatch.context() as patch:
        patch.setattr(_observation, "SMALL_COUNT", -2)
        paths = posterior.paths(data, rows, n := 100_000, np.random.default_rng(3))
    monkeypatch.setattr(_tables, "_binned", None)
    monkeypatch.setattr(_posterior, "_MARGINAL_DRAWS", 800)
    monkeypatch.setattr(_posterior, "_MARGINAL_PATHS", 800 * 32)
    distributions = posterior.marginals(data, rows, np.random.default_rng(4))
    # The Dvoretzky-Kiefer-Wolfowitz bound for each side, at a false-alarm rate of 1e-4.
    bound = np.sqrt(np.log(2 / 1e-4) / 2) * (n**-0.5 + (800 * 32) ** -0.5)
    for distribution, drawn in zip(distributions, paths, strict=True):
        assert (
            max(abs(distribution.cdf(k) - np.mean(drawn <= k)) for k in range(30))
            < bound
        )
    alone = posterior.marginals(data, rows[3:4], np.random.default_rng(4))[0]
    np.testing.assert_array_equal(alone.masses, distributions[3].masses)


def test_counts_that_outgrow_the_table_are_left_to_the_method_for_any_count():
    counts = 1.0 * np.random.default_rng(5).poisson(5, 30)
    data, rows = ahead(counts, 4)
    exposure = np.append(np.ones(30), [1, 40, 1e4, 1])
    posterior = fitted(counts)
    distributions = posterior.marginals(replace(data, exposure=exposure), rows, RNG)
    rates = [distribution.mean() for distribution in distributions] / exposure[30:]
    np.testing.assert_allclose(rates, counts.mean(), rtol=0.15)


def test_a_clear_season_is_left_to_the_chains():
    assert "pareto_k" not in fitted(SERIES["seasonal"], 4, 20).state


@pytest.mark.parametrize("name", ["sparse", "ordinary"])
def test_weights_and_chains_find_the_same_posterior(name, monkeypatch):
    weighted = fitted(SERIES[name], 4)
    monkeypatch.setattr(_model, "weighted_draws", lambda *_: None)
    chained = fitted(SERIES[name], 4, 1000)
    assert weighted.state["pareto_k"] < 0.7 and "pareto_k" not in chained.state
    sizes = [float(x.state["lowest_ess"]) for x in (weighted, chained)]
    assert sizes[0] >= 400
    for parameter in ("base_rate", "persistence", "dispersion", "season_strength"):
        median = np.median(chained.draws[parameter])
        share = np.mean(weighted.draws[parameter] < median)
        assert abs(share - 0.5) < 4 * 0.5 * np.sqrt(1 / sizes[0] + 1 / sizes[1])
