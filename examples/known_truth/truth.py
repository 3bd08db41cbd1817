"""Turn a recipe into a series, with draws from its true future distribution.

Every array of the process has a column for each future, and all columns share one past.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from examples.known_truth.ingredients import CALENDARS, COUNTS, Recipe
from skbayests.simulate import simulate_nginar

N_FUTURES = 4000
_SIZE, _NOISE = 100.0, 0.04  # of real values, and the sd of their errors over that
_FIRST_UPLIFT = 0.7
_CLOSED = -40.0  # an effect on the log mean that leaves only zeros
_CHANGES = "2024-03-31", "2024-10-27"


@dataclass(frozen=True)
class Job:
    """``X`` covers the past and the horizon, and ``futures`` is as (step, draw).

    ``options`` are what a user would tell the forecaster, besides the period.
    """

    recipe: Recipe
    y: pd.Series
    X: pd.DataFrame | None
    futures: np.ndarray
    options: dict

    @property
    def sp(self) -> int | None:
        """The period that a user would name, whether or not there is a season."""
        return CALENDARS[self.recipe.calendar].sp


class _Process:
    """The random parts of one job. Its past has ``n`` periods."""

    def __init__(self, recipe: Recipe, sibling: int) -> None:
        self.recipe, self.calendar = recipe, CALENDARS[recipe.calendar]
        self.n, self.sibling = getattr(self.calendar, recipe.length), sibling
        self.t = np.arange(self.n + self.calendar.horizon)
        self.shared = np.random.default_rng([recipe.seed, 1])  # by a panel's series
        self.rng = np.random.default_rng([recipe.seed, 2, sibling])
        self.index = self._labels()

    def _labels(self) -> pd.DatetimeIndex:
        size, freq = len(self.t), self.calendar.freq
        if freq != "h":
            return pd.date_range("1975-01-01", periods=size, freq=freq)
        # The clocks change in the horizon, or up to three days before it.
        change = pd.Timestamp(_CHANGES[self.recipe.seed % 2], tz="Europe/Berlin")
        end = change + pd.Timedelta(hours=12 + 36 * (self.recipe.seed // 2 % 3))
        return pd.date_range(end=end, periods=size, freq=freq)

    def _places(self) -> tuple[np.ndarray, float]:
        """Return each period's time in its cycle, and the length of that, in steps."""
        match self.recipe.calendar:
            case "hours":
                return self.index.hour.to_numpy(), 24
            case "weeks":  # in years that start in March, so that a date has one number
                years = self.index.year - (self.index.month < 3)
                return (
                    self.index - pd.to_datetime(years * 100 + 3, format="%Y%m")
                ).days.to_numpy() / 7, 365 / 7
        return self.t % self.calendar.sp, self.calendar.sp

    def noise(self, method: str, *arguments: np.ndarray | float) -> np.ndarray:
        """Draw from a method of the generator, once for the past and often after it."""
        full = [np.broadcast_to(x, (len(self.t), N_FUTURES)) for x in arguments]
        draw, n = getattr(self.rng, method), self.n
        past = draw(*(x[:n, :1] for x in full)).repeat(N_FUTURES, axis=1)
        return np.vstack([past, draw(*(x[n:] for x in full))]).astype(float)

    def level(self) -> np.ndarray:
        """Return it as a multiple of the typical size."""
        age, change = self.t[:, None] / self.n, self.rng.uniform(0.6, 1.4)
        match self.recipe.level:
            case "wandering":
                steps = self.noise("normal", 0.0, 0.3 * change / self.n**0.5)
                level = np.exp(steps.cumsum(axis=0))
            case "rising":
                level = 1 + 0.9 * change * (age - 0.6)
            case "falling":
                level = 1.4 - 0.85 * change * age / age.max()
            case "growing":
                level = np.exp(1.6 * change * (age - 0.8))
            case "levelled off":
                level = 1 + 1.1 * change * np.minimum(age - 0.6, 0)
            case _:
                level = np.ones_like(age)
        if self.recipe.flaw == "old level shift":
            before = age < self.rng.uniform(0.3, 0.6)
            level = level * np.where(before, self.rng.choice([0.6, 1.6]), 1)
        return level

    def season(self) -> np.ndarray:
        """Return its effect on the log mean or, where parts add, in typical sizes."""
        sp, kind, t = self.calendar.sp, self.recipe.season, self.t
        if kind == "none":
            return np.zeros(len(t))
        place, strength = self.shared.integers(sp), self.shared.uniform(0.6, 1.4)
        times, length = self._places()
        is_there = (place <= times) & (times < place + 1)
        if kind == "one high period":
            return 0.7 * strength * is_there
        wave = 0.25 * strength * np.cos(2 * np.pi * (times - place) / length)
        if kind == "opening hours":
            return np.where((times >= 8) & (times < 18), wave, _CLOSED)
        is_changed = (kind == "changed") & is_there & (t > 0.6 * self.n)
        return wave + self.shared.choice([-0.7, 0.7]) * is_changed

    def covariate(self) -> tuple[np.ndarray | None, np.ndarray]:
        """Return the column, and its effect in the units of the season's."""
        rng, size = self.rng, len(self.t)
        match self.recipe.covariate:
            case "promotion":
                x = 1.0 * (rng.random(size) < 0.2)
                x[rng.choice(self.n, 3, replace=False)] = x[self.n + 1] = 1.0
                return x, self.shared.uniform(0.4, 1.0) * x
            case "first promotion":  # for the first of a panel's series
                x = 1.0 * (rng.random(size) < 0.2)
                x[: self.n] *= self.sibling > 0
                x[self.n + 1] = 1.0
                return x, _FIRST_UPLIFT * x
            case "holiday":  # a feast that moves, and is the same for a panel
                x = np.zeros(size)
                x[self.shared.choice(self.n, 3, replace=False)] = x[self.n + 1] = 1.0
                return x, self.shared.choice([-1.5, 0.8]) * x
            case "log price":
                x = np.log(rng.choice([0.8, 0.9, 1.0, 1.0, 1.1], size))
                return x + np.log(3.0), -self.shared.uniform(1, 2.5) * x
            case "idle flag":
                x = np.zeros(size)
                x[rng.choice(self.n, 2, replace=False)] = x[self.n + 1] = 1.0
                return x, np.zeros(size)
            case "exposure":
                x = rng.uniform(0.5, 1.5, size)
                x[: self.n] *= np.where(rng.random(self.n) < 0.1, 0.01, 1)
                return 1000 * x, np.log(x)
        return None, np.zeros(size)

    def values(self, level: np.ndarray, effects: np.ndarray) -> np.ndarray:
        """Return the values around their means."""
        kind, effects = self.recipe.values, effects[:, None]
        if self.recipe.adds:
            errors = self.noise("normal", 0.0, _NOISE)
            if kind == "autoregressive":
                errors = lfilter([1], [1, -0.7], errors, axis=0)
            elif kind == "moving average":
                errors = lfilter([1, 0.6], [1], errors, axis=0)
            return _SIZE * (level + effects / 3 + errors - (kind == "signed"))
        means = COUNTS.get(kind, _SIZE) * level * np.exp(effects)
        match kind:
            case "multiplying":
                return means * self.noise("lognormal", 0.0, _NOISE)
            case "skewed":
                shape = self.rng.uniform(1.5, 5)
                return means * self.noise("gamma", shape, 1 / shape)
            case "intermittent":
                occurs = self.noise("uniform", 0.0, 1.0) < 0.4
                return means * occurs * self.noise("gamma", 2.0, 0.5)
            case "thinned counts":
                return self._thinned()
        shape = self.rng.choice([1e9, 8 + 0.4 * COUNTS[kind]])  # Poisson, or wider
        return self.noise("poisson", means * self.noise("gamma", shape, 1 / shape))

    def _thinned(self, alpha: float = 0.4, rate: float = 3.0) -> np.ndarray:
        """Return an NGINAR(1) series with Poisson innovations."""
        past = simulate_nginar(self.n, alpha, rate, random_state=self.rng)
        rows = list(past.to_numpy()[:, None].repeat(N_FUTURES, axis=1))
        for _ in range(self.calendar.horizon):
            rows.append(self.rng.poisson(self.rng.gamma(rows[-1], alpha) + rate))
        return np.array(rows, float)

    def flawed(self, y: np.ndarray) -> np.ndarray:
        """Return the past as it was recorded."""
        y, rng, n = y.copy(), self.rng, self.n
        row = int(n * rng.uniform(0.2, 0.7))
        match self.recipe.flaw:
            case "gaps":
                y[1:-1][rng.random(n - 2) < 0.08] = y[row : row + n // 12] = np.nan
            case "old typing error":
                y[row] *= rng.choice([10, 100])
            case "closure":
                y[row : row + n // 8 + 2] = 0
            case "past collapse":  # to a third, with a recovery in up to six periods
                shares = np.linspace(1 / 3, 1, min(n // 8, 6), endpoint=False)
                y[row : row + len(shares)] *= shares
                y = y.round() if self.recipe.is_count else y
            case "rounding dust":
                y[y == 0] = 1e-13 * rng.standard_normal(np.count_nonzero(y == 0))
        return y


def job_of(recipe: Recipe, sibling: int = 0) -> Job:
    """Return a recipe's job. Siblings share its season and its covariate's effect."""
    process = _Process(recipe, sibling)
    x, effect = process.covariate()
    values = process.values(process.level(), process.season() + effect)
    index = process.index
    y = pd.Series(process.flawed(values[: process.n, 0]), index[: process.n], name="y")
    X, options = pd.DataFrame({} if x is None else {"x": x}, index), {}
    match recipe.covariate:
        case "exposure":
            options["exposure"] = "x"
        case "holiday":
            options["holidays"] = dict.fromkeys(index[X.pop("x") > 0], "feast")
        case "first promotion" if recipe.use != "pooled":
            options = _stated_prior(recipe)
    if recipe.flaw == "gaps in X":
        X[: process.n] = X[: process.n].mask(process.rng.random((process.n, 1)) < 0.08)
    if recipe.flaw == "sold out":  # in about a third of the periods
        usual = y.rolling(9, 1, center=True).mean().shift(2).bfill()
        stock = (usual * process.rng.uniform(0.8, 1.5, process.n)).round()
        X["sold out"], y = (
            (y >= stock).reindex(index, fill_value=False),
            y.clip(0, stock),
        )
        options["censored"] = "sold out"
    return Job(recipe, y, X if X.shape[1] else None, values[process.n :], options)


def _stated_prior(recipe: Recipe) -> dict:
    """Return a prior for the first promotion that is about right, with its scale."""
    size = _FIRST_UPLIFT * (_SIZE / 3 if recipe.adds else 1)
    options: dict = {"coef_prior": {"x": (size, size / 20)}}
    if recipe.is_count or recipe.forecaster == "a paper's":
        return options
    return options | (
        {"sqrt": False} if recipe.adds else {"log": True, "point": "mean"}
    )
