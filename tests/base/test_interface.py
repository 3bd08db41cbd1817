"""What every forecaster promises of its methods."""

import sys
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import ConvergenceWarning
from sktime.exceptions import NotFittedError
from sktime.performance_metrics.forecasting.probabilistic import LogLoss

from skbayests import ABCMAForecaster, BayesARForecaster, NGINARForecaster
from tests.forecasters import (
    count_classes,
    counts,
    every_class,
    few_draws,
    forecast,
    linear_classes,
    monthly,
    one_model_classes,
    small,
)

pytestmark = few_draws


@every_class
def test_all_methods_read_one_distribution(cls):
    forecaster, fh = small(cls).fit(monthly()), [-39, -38, 0, 1, 4]
    distribution = forecaster.predict_proba(fh)
    np.testing.assert_array_equal(forecaster.predict(fh), distribution.mean().squeeze())
    np.testing.assert_array_equal(forecaster.predict_var(fh), distribution.var())
    quantiles = forecaster.predict_quantiles(fh, alpha=[0.25, 0.75])
    np.testing.assert_array_equal(quantiles, distribution.quantile([0.25, 0.75]))
    np.testing.assert_array_equal(
        forecaster.predict_interval(fh, coverage=0.5), quantiles
    )
    median = small(cls, point="median").fit(monthly()).predict(fh)
    np.testing.assert_array_equal(median, distribution.ppf(0.5).squeeze())


@every_class
@pytest.mark.parametrize("sp", [None, 4])
def test_a_forecast_does_not_depend_on_the_other_times_asked(cls, sp):
    y = monthly().astype(float)
    y.iloc[[10, 38]] = np.nan
    forecaster = small(cls, sp=sp).fit(y)
    together = forecast(forecaster, [-28, 0, 1, 2, 9])
    apart = np.vstack([forecast(forecaster, [h]) for h in [-28, 0, 1, 2, 9]])
    np.testing.assert_allclose(apart, together, rtol=1e-7)


@every_class
def test_paths_follow_the_marginal_distributions_and_the_covariance(cls):
    forecaster, n = small(cls, n_draws=200).fit(monthly(80)), 20_000
    paths = forecaster.sample_paths([1, 2, 5], n, random_state=1)
    assert paths.shape == (3, n)
    assert paths.index.equals(forecaster.predict([1, 2, 5]).index)
    means, variances = forecast(forecaster, [1, 2, 5]).T
    # A model may simulate its marginals too, from no fewer than 1,000 paths.
    errors = np.sqrt(variances / n + variances / 1000 * np.array([0, 1, 1]))
    assert (np.abs(paths.mean(axis=1) - means) < 4 * errors).all()
    covariance = forecaster.predict_var([1, 2, 5], cov=True).to_numpy()
    np.testing.assert_allclose(covariance.diagonal(), variances)
    correlation = covariance[0, 1] / np.sqrt(variances[0] * variances[1])
    assert correlation > 0.1
    assert correlation == pytest.approx(np.corrcoef(paths)[0, 1], abs=5 / np.sqrt(n))


@every_class
def test_paths_are_seeded_and_in_the_future(cls):
    forecaster = small(cls).fit(monthly())
    assert forecaster.sample_paths(2, 50).equals(forecaster.sample_paths(2, 50))
    assert not forecaster.sample_paths(2, 50).equals(
        forecaster.sample_paths(2, 50, None, 7)
    )
    with pytest.raises(ValueError, match="not after the cutoff"):
        forecaster.sample_paths([0, 1], 5)


@one_model_classes
def test_posterior_summary_and_fitted_params_agree(cls):
    forecaster = small(cls).fit(monthly())
    summary, params = forecaster.summary(), forecaster.get_fitted_params()
    own = {"AutoCount": ["pareto_k", "divergences"], "BayesETS": ["pareto_k"]}
    assert list(summary) == [
        *("mean", "sd", "lower", "upper", "ess_bulk", "ess_tail", "r_hat"),
        *own.get(cls.__name__.removesuffix("Forecaster"), []),
    ]
    means = np.concatenate([np.ravel(params[name]) for name in forecaster.posterior_])
    np.testing.assert_allclose(summary["mean"], means)
    n_chains = getattr(forecaster, "n_chains", 1)
    assert {x.shape[:2] for x in forecaster.posterior_.values()} == {(n_chains, 40)}


@every_class
def test_posterior_is_a_copy(cls):
    forecaster = small(cls).fit(monthly())
    before = forecast(forecaster)
    for values in forecaster.posterior_.values():
        values[:] = 0
    np.testing.assert_array_equal(forecast(forecaster), before)


@every_class
def test_methods_need_a_fit(cls):
    for call in (cls().summary, cls().to_arviz, lambda: cls().sample_paths(1, 1)):
        with pytest.raises(NotFittedError):
            call()


@every_class
def test_an_integer_seed_gives_one_result_for_any_threads(cls):
    results = [forecast(small(cls, n_jobs=n).fit(monthly())) for n in (None, 2, -1)]
    np.testing.assert_array_equal(results[0], results[1])
    np.testing.assert_array_equal(results[0], results[2])
    assert (results[0] != forecast(small(cls, random_state=1).fit(monthly()))).any()


@every_class
@pytest.mark.parametrize("make", [np.random.default_rng, np.random.RandomState])
def test_generators_seed_a_fit(cls, make):
    first, second = (
        forecast(small(cls, random_state=make(3)).fit(monthly())) for _ in "ab"
    )
    np.testing.assert_array_equal(first, second)


@every_class
def test_an_unseeded_fit_repeats_its_forecast(cls):
    forecaster = small(cls, random_state=None, sp=4).fit(monthly())
    np.testing.assert_array_equal(forecast(forecaster), forecast(forecaster))


@every_class
def test_short_runs_warn_with_the_figure_and_the_remedy(cls):
    with pytest.warns(ConvergenceWarning, match=r"sample size is \d+.*Raise n_"):
        small(cls, n_draws=10).fit(monthly())


@every_class
@pytest.mark.parametrize("seed", range(3))
def test_defaults_converge_in_silence(cls, seed, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        summary = cls(random_state=seed).fit(counts(150, seed)).summary()
    assert summary["ess_bulk"].min() >= 400
    assert capsys.readouterr() == ("", "")


@every_class
def test_verbose_shows_progress_and_changes_nothing(cls, capsys):
    shown = small(cls, verbose=True).fit(monthly())
    assert "100%" in capsys.readouterr().err
    np.testing.assert_array_equal(forecast(shown), forecast(small(cls).fit(monthly())))


def test_chains_run_on_their_own_threads(monkeypatch):
    from skbayests.ar._chain import ARChain

    meeting, warm_up = threading.Barrier(2, timeout=30), ARChain.warm_up

    def meet(self, n_sweeps):
        meeting.wait()  # returns only if both chains are here at once
        warm_up(self, n_sweeps)

    monkeypatch.setattr(ARChain, "warm_up", meet)
    small(BayesARForecaster, n_warmup=1, n_jobs=2).fit(monthly())
    assert not meeting.broken


@every_class
def test_a_surprise_gets_a_finite_falling_log_score(cls):
    distribution = small(cls).fit(counts()).predict_proba([1])
    scores = [
        LogLoss()(pd.Series([y], [40], name="y"), distribution)
        for y in (30, 300, 10**6, 10**9)
    ]
    assert np.isfinite(scores).all()
    assert scores == sorted(set(scores))


@one_model_classes
def test_to_arviz_carries_draws_and_log_likelihood(cls):
    arviz = pytest.importorskip("arviz")
    y = monthly().astype(float)
    y.iloc[5] = np.nan
    forecaster = small(cls, n_draws=100).fit(y)
    data = forecaster.to_arviz()
    for name, values in forecaster.posterior_.items():
        np.testing.assert_array_equal(data.posterior[name], values)
    terms = data.log_likelihood["y"].to_numpy()
    distribution = forecaster.predict_proba([0])
    assert np.exp(terms[..., -1]).mean() == pytest.approx(
        distribution.pdf(y.iloc[-1]).squeeze(), rel=0.02
    )
    assert np.isfinite(terms).all()
    assert len(arviz.summary(data)) == len(forecaster.summary())


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(ImportError, match=r"skbayests\[arviz\]"):
        small(BayesARForecaster).fit(monthly()).to_arviz()


@count_classes
def test_pmf_and_cdf_bands(cls):
    forecaster = small(cls, n_draws=100).fit(monthly())
    distribution, table = (
        forecaster.predict_proba([1, 3]),
        forecaster.predict_pmf([1, 3]),
    )
    assert table.index.names == ["time", "count"]
    np.testing.assert_allclose(table["probability"].groupby("time").sum(), 1, atol=1e-6)
    np.testing.assert_allclose(
        table.xs(9, level="count")["probability"], distribution.pmf(9).squeeze()
    )
    cdf = forecaster.predict_cdf([1, 3], threshold=9.5)
    np.testing.assert_allclose(cdf["probability"], distribution.cdf(9).squeeze())
    for rows in (table[table["probability"] > 0.02], cdf):
        assert (rows["lower"] < rows["probability"]).all()
        assert (rows["probability"] < rows["upper"]).all()
    narrow = forecaster.predict_cdf([1, 3], threshold=9.5, coverage=0.5)
    assert (narrow["lower"] > cdf["lower"]).all()


@linear_classes
def test_log_is_undone_exactly_and_predicts_the_median(cls):
    logged = small(cls, d=1, log=True).fit(counts())
    plain = small(cls, d=1).fit(np.log(counts()))
    expected = np.exp(plain.predict_quantiles([0, 1, 3], alpha=[0.1, 0.5]))
    np.testing.assert_allclose(
        logged.predict_quantiles([0, 1, 3], alpha=[0.1, 0.5]), expected
    )
    np.testing.assert_allclose(logged.predict([0, 1, 3]), expected.iloc[:, 1])


INVALID = [
    *(
        {name: value}
        for name in ("n_draws", "sp")
        for value in (0, -1, "3", True, np.nan)
    ),
    {"sp": 1.5},
    {"n_draws": 10**9},
    {"n_jobs": 0},
    {"point": "mode"},
    {"verbose": "yes"},
    {"random_state": -1},
    {"random_state": 0.5},
]
INVALID_FOR = {
    NGINARForecaster: [
        *({"p": p} for p in (0, 1.5, "auto", 10**6)),
        *({name: "other"} for name in ("thinning", "sampler", "non_integer", "prior")),
        {"n_chains": 0},
        {"n_warmup": -1},
    ],
    BayesARForecaster: [
        *({"p": p} for p in (-1, 2.0, None, 10**6)),
        *(
            {name: "other"}
            for name in ("errors", "outliers", "sampler", "prior", "log", "d")
        ),
        {"d": 3},
        {"fit_intercept": 2},
    ],
    ABCMAForecaster: [
        *({"q": q} for q in (-1, 25)),
        *({name: "other"} for name in ("statistic", "adjust", "simulator", "prior")),
        *({name: 0} for name in ("tolerance", "sigma", "n_simulations")),
        {"n_simulations": 10},
        {"n_simulations": 10**12},
    ],
}


@every_class
def test_invalid_arguments_are_named(cls):
    for arguments in INVALID + INVALID_FOR.get(cls, []):
        with pytest.raises(ValueError, match=f"{next(iter(arguments))} .*must"):
            small(cls, **arguments).fit(monthly())


@every_class
def test_residuals_are_the_values_less_their_forecasts(cls):
    y = monthly(43).astype(float).mask(np.arange(43) == 7)
    forecaster = small(cls).fit(y[:40])
    expected = y - forecaster.predict(range(-39, 4))
    pd.testing.assert_series_equal(forecaster.predict_residuals(y), expected)
    for known in (None, y[:40].to_numpy(), y[:40][::-1]):
        pd.testing.assert_series_equal(
            forecaster.predict_residuals(known), expected[:40]
        )
    with pytest.raises(ValueError, match="each of the 40 fitted periods"):
        forecaster.predict_residuals(y.to_numpy())


@pytest.mark.parametrize(
    ("method", "arguments", "error", "message"),
    [
        ("predict_interval", ([1], None, 95), ValueError, "coverage .* below 1.* 95"),
        ("predict_interval", ([1], None, [0.8, 95]), ValueError, "coverage .* 95"),
        ("predict_quantiles", ([1], None, 5), ValueError, "alpha .* below 1"),
        ("predict_interval", ([1], 0.9), TypeError, "X must .* name the argument"),
        ("update", (12,), TypeError, "y must be a Series.* type int"),
    ],
)
def test_slips_in_a_call_are_named(method, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(small(BayesARForecaster).fit(monthly()), method)(*arguments)


def test_a_hyperparameter_can_be_set_on_a_named_prior():
    forecaster = BayesARForecaster(prior="published").set_params(prior__sigma_df=5)
    assert (forecaster.prior.sigma_df, forecaster.prior.pacf_sd) == (5, "flat")
    assert NGINARForecaster().set_params(prior__shape=3).prior.shape == 3


def test_arviz_gets_dates_that_it_can_store():
    pytest.importorskip("arviz")
    days = pd.date_range("2021-03-01", periods=40, tz="Europe/Berlin")
    data = small(BayesARForecaster).fit(counts(index=days)).to_arviz()
    assert isinstance(data.observed_data["time"].dtype, np.dtypes.DateTime64DType)
    np.testing.assert_array_equal(data.observed_data["time"], days.values)


@pytest.mark.parametrize("first", ["1659", "2250"])
def test_arviz_takes_order_zero_and_any_year(first):
    arviz = pytest.importorskip("arviz")
    y = counts(index=pd.period_range(first, periods=40, freq="Y"))
    forecaster = small(BayesARForecaster, p=0).fit(y)
    data = forecaster.to_arviz()
    assert set(arviz.summary(data).index) == set(forecaster.summary().index)
    years = data.observed_data["time"].to_numpy().astype("datetime64[Y]").astype(str)
    assert list(years) == list(y.index.astype(str))
