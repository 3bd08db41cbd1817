"""What the tests of pipelines share: a series, and the check against simulation."""

import numpy as np
import pandas as pd

N_PATHS = 20_000


def seasonal(n=72, seed=0):
    """A positive monthly series with a trend, a season and noise in proportion."""
    rng, months = np.random.default_rng(seed), np.arange(n)
    noise = 0.08 * rng.normal(size=n) + 0.03 * rng.normal(size=n).cumsum()
    values = 50 * np.exp(0.01 * months + 0.2 * np.sin(np.pi * months / 6) + noise)
    return pd.Series(values, pd.period_range("2015-01", periods=n, freq="M"), name="y")


def panel(lengths=(48, 40), keys="ba"):
    """Series of different sizes and lengths, whose keys are not in sorted order."""
    parts = [(1 + 9 * k) * seasonal(n, k) for k, n in enumerate(lengths)]
    return pd.concat(parts, keys=list(keys), names=["shop", "month"]).to_frame()


def assert_matches_paths(forecast, paths, estimated=False):
    """Compare a distribution with paths, to within 4.5 standard errors.

    One that was ``estimated`` from other paths has their error too.
    """
    # Paths take the posterior's draws in turn, so pairs must not be a fixed way apart.
    paths = np.random.default_rng(0).permutation(np.asarray(paths), axis=1)
    slack = 4.5 * np.sqrt(1 / paths.shape[1] + estimated / 8_000)
    for level in 0.01, 0.2, 0.5, 0.8, 0.99:
        quantiles = forecast.ppf(level)
        shares = (paths <= quantiles.to_numpy()).mean(axis=1)
        stated = forecast.cdf(quantiles).to_numpy()[:, 0]
        assert (abs(shares - stated) <= slack * np.sqrt(stated * (1 - stated))).all()
    outcomes, half = paths[:, :1], paths.shape[1] // 2
    for found, draws in (
        (forecast.mean(), paths),
        (
            forecast.energy(pd.DataFrame(outcomes, forecast.index, forecast.columns)),
            abs(paths - outcomes),
        ),
        (forecast.energy(), abs(paths[:, :half] - paths[:, half:])),
    ):
        errors = slack * draws.std(axis=1) * (paths.shape[1] / draws.shape[1]) ** 0.5
        assert (abs(found.iloc[:, 0] - draws.mean(axis=1)) <= errors + 1e-9).all()
