"""The posterior at many points, against that of the chains."""

from dataclasses import replace

import numpy as np
import pytest

from skbayests.counts.auto._chain import AutoCountChain, log_posterior
from skbayests.counts.auto._coordinates import to_positions
from skbayests.counts.auto._model import _series
from skbayests.counts.auto._points import PointSeries, rejuvenations
from skbayests.counts.auto._prior import scaled_prior
from skbayests.model._design import Design
from skbayests.sampling._lanes import in_blocks
from tests.forecasters import observations


def warm_chain(counts):
    data, rng = observations(1.0 * counts), np.random.default_rng(1)
    data = replace(data, covariates=rng.normal(5, 3, (len(counts), 1)))
    design = Design.of(data, 7, 3, order=("season", "coef"))
    prior = scaled_prior(data, design.with_prior(np.array([[0.01], [0.1]])))
    series = _series(data, prior, np.zeros(len(counts)))
    chain = AutoCountChain(series, prior, 100, rng)
    chain.warm_up(100)
    return series, prior, chain


@pytest.mark.parametrize(
    ("mean", "unevenness", "error"),
    [(2, 0.5, 0.005), (40, 0.0, 0.005), (3000, 0.0, 0.05), (50_000, 0.2, 0.2)],
)
def test_single_precision_gives_the_chains_posterior(mean, unevenness, error):
    rng = np.random.default_rng(0)
    counts = rng.poisson(mean * np.exp(unevenness * rng.normal(size=150)))
    series, prior, chain = warm_chain(counts)
    d = len(prior.pilot)
    points = chain.advance(32, False)[:, :d].astype(np.float32)
    totals, outputs = PointSeries.of(series, prior, False).evaluate(in_blocks(points.T))
    own = np.empty((32, outputs.shape[1]))
    expected = [
        log_posterior(chain.target.data, x.astype(float), np.empty(d), room)
        for x, room in zip(points, own, strict=True)
    ]
    assert np.std(totals[0] - expected) < error
    np.testing.assert_allclose(outputs[0].T, own, rtol=1e-3, atol=1e-6)
    np.testing.assert_allclose(
        to_positions(own.T[:d], prior.table).T, points, atol=1e-6
    )


def test_rejuvenation_starts_from_the_chains_own_draws(monkeypatch):
    series, prior, chain = warm_chain(np.random.default_rng(0).poisson(20, 60))
    draws = {name: x[None] for name, x in chain.draw(40, 1).items()}
    monkeypatch.setattr(
        "skbayests.counts.auto._points.rejuvenated", lambda x, *_: [x.astype("f4")]
    )
    (same,) = rejuvenations(series, prior, None, draws)
    for name, values in draws.items():
        np.testing.assert_allclose(same[name], values, rtol=1e-3, atol=1e-6)
    for counts in (series.counts * 1e5, np.append(np.nan, series.counts[1:])):
        assert not list(
            rejuvenations(series._replace(counts=counts), prior, None, draws)
        )
