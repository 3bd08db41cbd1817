"""Models, posteriors, designs and layouts, used with arrays alone."""

import numpy as np
import pytest

from skbayests.model._design import Design
from skbayests.model._layout import Layout
from skbayests.model._observations import Observations
from skbayests.sampling._run import Run
from tests.forecasters import counts, every_class, small


def series(n_ahead=0):
    values = np.append(counts().to_numpy(float), [np.nan] * n_ahead)
    covariates = np.random.default_rng(0).normal(50, 9, (len(values), 2))
    return Observations(values, covariates)


@every_class
def test_a_posterior_survives_a_file_of_named_arrays(cls, tmp_path):
    posterior = small(cls, sp=4)._model().fit(series(), Run(20, 20))
    np.savez(tmp_path / "saved", **posterior.to_arrays())
    loaded = type(posterior).from_arrays(dict(np.load(tmp_path / "saved.npz")))

    def answers(fit):
        data, rows, rng = series(2), np.array([40, 41]), np.random.default_rng(0)
        means = [distribution.mean() for distribution in fit.marginals(data, rows, rng)]
        return means, fit.paths(data, rows, 5, rng), fit.log_likelihood(series(), rng)

    np.testing.assert_equal(answers(loaded), answers(posterior))
    assert [np.shape(x) for x in answers(loaded)] == [(2,), (2, 5), (20, 40)]


@pytest.mark.parametrize("order", [("coef", "season"), ("season", "coef")])
def test_named_coefficients_give_the_effect_that_the_sampler_saw(order):
    data = series()
    design = Design.of(data, 4, 6, order=order)
    sampled = np.random.default_rng(1).normal(size=(7, 5))
    named = design.split(sampled)
    assert {name: x.shape[1] for name, x in named.items()} == {"coef": 2, "season": 3}
    np.testing.assert_allclose(
        design.coefficients(named) @ design.columns(data).T,
        sampled @ design.standardised(data).T,
    )


def test_draws_keep_their_meaning_in_another_order_of_parameters():
    old, new = Layout.of(["level", "spread"]), Layout.of(["spread", "level"])
    saved = old.with_vectors(coef=2).unpack(np.array([[1.0, 2.0, 3.0, 4.0]]))
    assert new.with_vectors(coef=2).pack(saved).tolist() == [[2.0, 1.0, 3.0, 4.0]]
