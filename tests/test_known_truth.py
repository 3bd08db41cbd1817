"""Jobs whose true future is known: the scores themselves, and the library on them."""

import numpy as np
import pandas as pd
import pytest

from examples.known_truth.__main__ import by_ingredients, plot_worst, summary
from examples.known_truth.ingredients import COMMON, RARER, Recipe, random_recipe
from examples.known_truth.scores import run, score
from examples.known_truth.truth import job_of
from examples.known_truth.uses import LEVELS, Forecast

# Each joins features that a forecaster could get right alone and wrong together.
MEETINGS = [
    Recipe("counts near 20", level="growing", season="wave", use="saved"),
    Recipe("counts near 20", level="falling", covariate="promotion", flaw="gaps"),
    Recipe("counts near 20", "days", season="changed", use="updated"),
    Recipe("counts near 20", "working days", level="rising", flaw="closure"),
    Recipe("counts near 20", "quarters", level="rising", use="pooled"),
    Recipe("counts near 1000", level="falling", flaw="old typing error"),
    Recipe("counts near 1000", level="rising", covariate="exposure", use="batch"),
    Recipe("counts near 2", level="growing", use="updated without sampling"),
    Recipe("multiplying", level="rising", covariate="promotion", flaw="gaps"),
    Recipe("multiplying", level="growing", season="one high period", use="batch"),
    Recipe("adding", level="falling", season="wave", use="updated"),
    Recipe("adding", "days", level="falling", use="pipeline"),
    Recipe("multiplying", season="wave", flaw="past collapse", use="updated"),
    Recipe("adding", covariate="promotion", flaw="old level shift", use="pipeline"),
    Recipe("counts near 20", "days", covariate="holiday", flaw="gaps", use="batch"),
    Recipe("counts near 20", covariate="log price", flaw="sold out", use="batch"),
    Recipe(
        "counts near 20", covariate="first promotion", flaw="sold out", use="pooled"
    ),
    Recipe("counts near 1000", "weeks", covariate="holiday", use="updated"),
    Recipe("multiplying", season="wave", covariate="holiday", use="pipeline"),
    Recipe("adding", level="rising", covariate="first promotion", use="saved"),
    Recipe("multiplying", covariate="log price", flaw="gaps in X", use="updated"),
    Recipe("counts near 20", covariate="promotion", flaw="closure", use="total"),
    Recipe("counts near 20", covariate="exposure", flaw="gaps", use="crossed total"),
    Recipe("adding", level="rising", covariate="first promotion", use="hierarchy"),
    Recipe("multiplying", season="wave", covariate="log price", use="crossed total"),
    Recipe("counts near 20", "days", covariate="holiday", use="lead time"),
    Recipe("counts near 1000", "hours", season="one high period", use="pooled"),
    Recipe("counts near 20", "hours", season="opening hours", covariate="promotion"),
    Recipe("counts near 20", "hours", "short", season="opening hours", use="pooled"),
    Recipe("counts near 20", "hours", "short", season="opening hours", use="total"),
    Recipe("counts near 2", "hours", season="opening hours", use="hierarchy"),
    Recipe("adding", "hours", season="one high period", flaw="gaps", use="updated"),
    Recipe("multiplying", "weeks", season="one high period", use="saved"),
    Recipe("counts near 20", covariate="log price", use="scaled covariates"),
    Recipe("skewed", length="short", covariate="log price"),
    *(
        recipe._replace(forecaster="automatic")
        for recipe in [
            Recipe("counts near 20", "days", covariate="holiday", use="running total"),
            Recipe("multiplying", season="wave", flaw="gaps", use="running total"),
            Recipe("counts near 1000", level="rising", flaw="closure", use="updated"),
            Recipe("counts near 2", covariate="first promotion", use="pooled"),
            Recipe("counts near 20", "quarters", covariate="exposure", use="total"),
            Recipe("adding", "quarters", covariate="promotion", use="hierarchy"),
            Recipe("signed", "days", season="wave", flaw="gaps", use="batch"),
            Recipe("skewed", covariate="promotion", use="lead time"),
            Recipe("multiplying", level="rising", flaw="old typing error", use="saved"),
            Recipe("intermittent", season="wave", use="pipeline"),
        ]
    ),
    Recipe("intermittent", length="short", flaw="rounding dust", use="saved"),
]


def true_forecast(futures):
    quantiles = np.quantile(futures, LEVELS, axis=1, method="inverted_cdf")
    return Forecast(futures.mean(axis=1), quantiles.T)


def test_the_truth_scores_1_and_each_kind_of_fault_is_named():
    futures = np.random.default_rng(0).normal(size=(3, 4000))
    means, quantiles = vars(true_forecast(futures)).values()
    assert score(Forecast(means, quantiles), futures) == (1, "")
    assert score(Forecast(means + 6, quantiles), futures).faults == "mean"
    assert score(Forecast(np.inf + means, quantiles), futures).faults == "mean"
    assert score(Forecast(means, 20 * quantiles), futures).faults == "loss"
    assert score(Forecast(means, 0.1 * quantiles + 0.5), futures).faults == "interval"


def test_a_future_goes_on_from_its_past():
    job = job_of(Recipe("multiplying", "days", level="wandering", seed=1))
    assert job.futures[0].mean() == pytest.approx(job.y[-5:].mean(), rel=0.1)
    assert job.futures[-1].std() > 1.3 * job.futures[0].std()
    np.testing.assert_array_equal(job_of(job.recipe).futures, job.futures)


def test_every_ingredient_occurs():
    recipes = pd.DataFrame(map(random_recipe, range(400)))
    for kind, names in COMMON.items():
        assert set(recipes[kind]) >= {*names, *RARER.get(kind, [])}


@pytest.mark.slow
@pytest.mark.parametrize("recipe", MEETINGS, ids=lambda x: ", ".join(x[:-1]))
def test_features_work_together(recipe):
    assert [run(recipe._replace(seed=seed))["faults"] for seed in (0, 1)] == ["", ""]


@pytest.mark.slow
def test_random_jobs_raise_no_error_and_few_are_far_off(tmp_path):
    table = pd.DataFrame(run(random_recipe(seed)) for seed in range(36))
    assert table["loss"].notna().all(), table["faults"].tolist()
    # Of 400 other jobs, 5% are far off, and the log loss has mean 0.2 and sd 0.4.
    assert summary(table)["far off"] * 36 <= 6
    assert summary(table)["loss"] < np.exp(0.2 + 3 * 0.4 / 6)
    assert by_ingredients(table, 1)["jobs"].sum() == 36 * len(COMMON)
    plot_worst(table.nsmallest(1, "seconds"), tmp_path / "worst.png")
    assert (tmp_path / "worst.png").stat().st_size
