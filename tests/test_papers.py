import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples.papers import abc_ma, bayes_ar, coverage, nginar
from skbayests.distributions import CountDistribution
from skbayests.metrics import QuadraticScore
from skbayests.simulate import simulate_nginar

pytestmark = pytest.mark.slow


def test_shanghai_is_reproduced_by_both_samplers(tmp_path):
    tables = bayes_ar.main([str(tmp_path), "--quick"])
    for sampler in ("metropolis", "gibbs"):
        ours = tables["shanghai"][sampler]
        np.testing.assert_allclose(
            ours[["theta1", "theta2"]], [-0.6532, -0.5847], atol=0.05
        )
        np.testing.assert_allclose(
            ours[["2016", "2017", "2018"]], [3782.107, 3947.072, 4098.362], rtol=0.01
        )
    assert tables["unit root"].loc[0, "p-value"] > 0.9
    assert tables["unit root"].loc[2, "p-value"] < 0.01
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_nginar_forecasts_come_close_to_the_truth(tmp_path):
    results = nginar.main([str(tmp_path), "--quick"])
    assert len(results) == 2 * 36
    assert np.isfinite(results.to_numpy(float)).all()
    divergence = results["predictive KL"].groupby("n").mean()
    assert divergence[50] < 0.06
    assert divergence[250] < 0.02
    for h in nginar.HORIZONS:  # the score is proper
        assert (results[f"h={h}"] < results[f"true h={h}"]).all()
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_the_true_pmfs_agree_with_simulated_paths():
    rng, size = np.random.default_rng(0), 200_000
    alpha, y = (0.6, 0.2), pd.Series([12, 3])
    older, newer = np.full(size, 12), np.full(size, 3)
    for pmf in nginar.true_pmfs(y, alpha, nginar.INNOVATIONS["Binomial"]):
        born = [
            rng.negative_binomial(np.maximum(parents, 1), 1 / (1 + a)) * (parents > 0)
            for parents, a in zip((newer, older), alpha, strict=True)
        ]
        older, newer = newer, sum(born) + rng.binomial(12, 0.7, size)
        found = np.bincount(newer, minlength=len(pmf)).cumsum() / size
        # Kolmogorov's bound at the level 0.001.
        assert np.abs(found - pmf.cumsum()).max() < 1.95 / size**0.5


def test_the_expected_score_averages_the_metric():
    y = simulate_nginar(5, (0.2, 0.3), random_state=0)
    truth = nginar.true_pmfs(y, (0.2, 0.3), nginar.INNOVATIONS["Poisson"])[0]
    outcomes = np.flatnonzero(truth)
    forecast = CountDistribution(
        [[[0.3, 0.7]]] * len(outcomes), [[[2, 5, 14]]] * len(outcomes)
    )
    scores = QuadraticScore().evaluate_by_index(outcomes, forecast)
    assert nginar.expected_score(truth, forecast.iat[0, 0]) == pytest.approx(
        truth[outcomes] @ scores
    )


def test_abc_recovers_the_papers_coefficients(tmp_path):
    tables = abc_ma.main([str(tmp_path), "--quick"])
    posteriors = tables["paper"].dropna(subset="posterior sd")
    assert len(posteriors) == 10
    assert (posteriors["RMSE"] < 4 * posteriors["posterior sd"]).all()
    sds = posteriors["posterior sd"].xs("theta1", level="parameter")
    assert sds.idxmin() == "default"
    assert np.isfinite(tables["fixed"].to_numpy()).all()
    assert len(list(tmp_path.glob("*.png"))) == 2


def test_drawn_coefficients_are_uniform_on_the_invertible_triangle():
    rng = np.random.default_rng(0)
    first, second = np.transpose([abc_ma.draw_invertible(2, rng) for _ in range(4000)])
    assert (np.abs(first) < 1 + second).all()
    # A quarter of the triangle lies below zero.
    assert (second < 0).mean() == pytest.approx(0.25, abs=4 * (3 / 16 / 4000) ** 0.5)


@pytest.mark.parametrize(
    ("name", "n_fits"), [("NGINAR", 300), ("AR", 900), ("MA", 400)]
)
def test_intervals_cover_as_the_manual_says(name, n_fits):
    """At one fixed truth, intervals owe only about their level: hence that figure."""
    manual = (Path(__file__).parents[1] / "docs" / "papers.md").read_text("utf-8")
    row = re.search(rf"^\| {name}\(2\) .*%.*", manual, re.MULTILINE)[0]
    stated = np.mean([float(x) for x in re.findall(r"([\d.]+)% \(", row)]) / 100
    model = coverage.MODELS[name]
    if name == "NGINAR":
        model = replace(model, forecaster=partial(model.forecaster, n_draws=250))
    fits = [coverage.covered(model, model.coefficients[1], k) for k in range(n_fits)]
    shares = [np.mean([hits.mean() for hits in fit.values()]) for fit in fits]
    error = np.std(shares) * (1 / n_fits + 1 / 1000) ** 0.5
    assert abs(np.mean(shares) - stated) < 3 * error < 0.06


def test_the_coverage_study_runs():
    assert len(coverage.main(["--quick"])) == 24
