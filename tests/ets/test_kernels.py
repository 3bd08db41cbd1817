"""The filter against its twin, and against exponential smoothing as books give it."""

from dataclasses import replace

import numpy as np
import pytest

from skbayests.ets import _filter as at
from skbayests.ets import _system
from skbayests.ets._outcomes import responses, spread_of_slots
from skbayests.ets._prior import Prior
from skbayests.ets._system import deviations, filtered, system_of
from tests.ets import twin

N = 70
SETTINGS = {
    "plain": {},
    "many lags, a floor": {"order": 10, "least_scale": 0.8},
    "season and covariates": {"period": 4, "n_covariates": 2},
    "a cycle": {"period": 4, "n_covariates": 2, "has_cycle": True},
    "fractional and long": {"period": (6.5, 17.3), "order": 4},
}


def drawn(frame, n_draws):
    prior, rng = Prior(frame), np.random.default_rng(1)
    which = np.arange(n_draws) % 3
    return prior.named(rng.normal(prior.mixture.means[which], prior.mixture.sds[which]))


def eventful(n):
    """A walk with gaps, a bad reading, a shift, and a spike that recurs."""
    t = np.arange(n)
    z = np.random.default_rng(2).normal(size=n).cumsum() / 2
    z += 300 * (t == 20) + 15 * (t >= 45) + 12 * ((t % 4 == 1) & (t > 52))
    return np.where(np.isin(t, [0, 1, 9, 30, 31, 32, 33, n - 2, n - 1]), np.nan, z)


@pytest.mark.parametrize("name", SETTINGS)
def test_the_filter_is_its_twin(name):
    data, frame = twin.setting(N, **SETTINGS[name])
    series = frame.series(replace(data, values=eventful(N)))
    system = system_of(drawn(frame, 11), frame)
    totals, forecasts, parts, _ = filtered(series, system, np.arange(N), parts=True)
    np.testing.assert_allclose(parts.sum(axis=1), forecasts[:, at.MEAN], atol=1e-9)
    assert forecasts[:, at.SHIFTS + 1].max() > 0.1
    for draw in range(11):
        _, means, variances, terms = twin.run(series, system, draw)
        own = forecasts[:, :, draw].T
        # Stirling's series is good to about 1e-5 at three degrees of freedom.
        np.testing.assert_allclose(own[at.MEAN], means, atol=1e-3)
        np.testing.assert_allclose(own[at.SCALE] * own[at.SPREAD], variances, rtol=1e-4)
        np.testing.assert_allclose(own[at.LOG_DENSITY], np.nan_to_num(terms), atol=1e-3)
        assert totals[draw] == pytest.approx(np.nansum(terms), abs=1e-2)


def test_a_term_given_the_first_values_is_the_forecasts_once_its_value_is_left_out():
    data, frame = twin.setting(20, period=4, n_covariates=2)
    draws, rng = drawn(frame, 1), np.random.default_rng(0)
    draws["_base_dof"][:], draws["outlier_probability"][:] = 1e6, 0.0  # it is normal
    series = frame.series(replace(data, values=rng.normal(0, 0.5, 20)))
    system = system_of({k: x.repeat(4000, axis=0) for k, x in draws.items()}, frame)
    given = _system.with_first_values(series, system, frame.n_moving, rng)
    forecast, terms = (
        filtered(series, x, np.array([19])).forecasts[0, at.LOG_DENSITY]
        for x in (system, given)
    )
    ratios = np.exp(forecast - terms)
    assert ratios.std() > 0.05
    assert ratios.mean() == pytest.approx(1, abs=3.3 * ratios.std() / 4000**0.5)


@pytest.mark.parametrize("period", [4, 7, 12])
def test_with_a_known_start_it_is_holt_winters(period):
    data, frame = twin.setting(N, period)
    z = 0.01 * np.random.default_rng(0).normal(size=N)  # so that none is an outlier
    draws = drawn(frame, 1)
    alpha, beta, gamma, damping = 0.4, 0.1, 0.3, 0.9
    chosen = {"alpha": alpha, "beta": beta, "gamma": gamma, "damping": damping, "ar": 0}
    chosen |= {"outlier_probability": 0, "_base_scale": 0.01}
    draws |= {name: 0 * draws[name] + x for name, x in chosen.items()}
    system = system_of(draws, frame)
    system = system._replace(variances=0 * system.variances)
    series = frame.series(replace(data, values=z))
    found = filtered(series, system, np.arange(N)).forecasts[:, at.MEAN, 0]
    level, slope, season, means = 0.0, 0.0, np.zeros(period), []
    for t, value in enumerate(z):
        means.append(level + season[t % period] - season.mean())
        error = value - means[-1]
        slope += beta * error
        level, slope = level + alpha * error + slope, damping * slope
        season[t % period] += gamma * error
    np.testing.assert_allclose(found, means, atol=1e-5)


def test_threads_and_shares_change_nothing(monkeypatch):
    data, frame = twin.setting(N, 4)
    series = frame.series(replace(data, values=eventful(N)))
    system = system_of(drawn(frame, 37), frame)
    whole = filtered(series, system, np.array([5, 60]), cores=True)
    monkeypatch.setattr(_system, "_WORK_IN_A_CALL", 1)
    split = filtered(series, system, np.array([5, 60]), cores=True, n_threads=2)
    for one, other in zip(whole, split, strict=True):
        np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize("period", [None, 4, (5.0, 16.0)])
def test_simulated_shocks_have_the_variance_of_the_forecast(period):
    (data, frame), n, first = twin.setting(N, period, 1), 20_000, 30
    rng = np.random.default_rng(0)
    z = np.where(np.arange(N) < first, rng.normal(size=N), np.nan)
    series, draws = frame.series(replace(data, values=z)), drawn(frame, 1)
    draws |= {"alpha": np.array([0.1]), "ar": np.array([[1.1, -0.2]])}
    draws |= {"gamma": 0 * draws["gamma"] + 0.5} if period else {}
    system, which = system_of(draws, frame), np.zeros(n, int)
    _, forecasts, _, cores = filtered(series, system, np.arange(first, N), cores=True)
    noises, core = forecasts[:, at.NOISE], deviations(cores, rng, which)
    shocks = np.sqrt(noises) * rng.normal(size=(N - first, n))
    copies = system._make(x[:, which] for x in system)
    found = np.var(list(responses(series, copies, first, core, shocks)), axis=1)
    more = spread_of_slots(series, system, first, noises)[:, 0]
    assert (more.max() > 0.1 * found.max()) == frame.is_long.any()
    # What the slots take of the core's own uncertainty is left out: 3% is allowed.
    tolerance = 4 * np.sqrt(2 / n) + 0.03 * frame.is_long.any()
    np.testing.assert_allclose(forecasts[:, at.SPREAD, 0] + more, found, rtol=tolerance)
