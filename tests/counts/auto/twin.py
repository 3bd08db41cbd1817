"""The automatic count model, written plainly with SciPy, as a reference."""

import numpy as np
from scipy import special, stats

from skbayests.counts.auto import _parameters as model
from skbayests.counts.auto._likelihood import Series

DEFAULTS = {
    "BASE_RATE": 6.0,
    "FIRST_LEVEL": 5.0,
    "DRIFT": 0.4,
    "PERSISTENCE": 0.7,
    "LAST_SHARE": 0.4,
    "SLOW_SHARE": 0.3,
    "FAST_DECAY": 0.6,
    "SLOW_DECAY": 0.9,
    "MOMENTUM": 0.3,
    "VOLATILITY": 0.4,
    "BURST_PROBABILITY": 0.1,
    "ZERO_PROBABILITY": 0.05,
    "SEASON_SCALE": 0.1,
    "LONG_SEASON_SCALE": 0.1,
    "COVARIATE_SCALE": 0.1,
    "DRIFT_SCALE": 0.1,
    "LINEAR": 1.1,
    "QUADRATIC": 0.05,
    "BURST_WIDTH": 5.0,
    "BURST_LIFT": 0.6,
    "OUTBREAK_LEVEL": 12.0,
}


def parameters(coefficients=(), **changes):
    values = np.empty(model.COEFFICIENTS)
    for name, value in (DEFAULTS | changes).items():
        values[getattr(model, name)] = value
    return np.concatenate([values, coefficients])


def _trials(size):
    """The possible numbers of trials, and their probabilities."""
    if size < 0.5:
        return np.array([0, 1]), np.array([1 - size, size])
    nearest = np.floor(size + 0.5)
    offset = size - nearest
    weights = [(0.5 - offset) ** 2 / 2, 0.75 - offset**2, (0.5 + offset) ** 2 / 2]
    return nearest + np.array([-1, 0, 1]), np.array(weights)


class Twin:
    def __init__(self, values, ceiling, age=0.0):
        self.p = {name: values[getattr(model, name)] for name in DEFAULTS}
        self.coefficients, self.ceiling = values[model.COEFFICIENTS :], ceiling
        first = self.p["FIRST_LEVEL"] / self.trend(age)
        self.count = self.p["FIRST_LEVEL"]
        self.last = self.fast = self.slow = self.earlier = first
        self.weights = dict.fromkeys(["FAST", "SLOW"], self.trend(age))
        self.variance_factor = 1.0

    def trend(self, age):
        return np.exp(self.p["DRIFT"] * age)

    def look_ahead(self, columns, offset=0.0, age=0.0, uneven=0.0):
        p = self.p
        self.factor = self.trend(age) * np.exp(offset + columns @ self.coefficients)
        smooth = p["SLOW_SHARE"] * self.slow + (1 - p["SLOW_SHARE"]) * self.fast
        past = p["LAST_SHARE"] * self.last + (1 - p["LAST_SHARE"]) * smooth
        raw = p["SLOW_SHARE"] * self.slow * self.weights["SLOW"]
        raw += (1 - p["SLOW_SHARE"]) * self.fast * self.weights["FAST"]
        raw = p["LAST_SHARE"] * self.count + (1 - p["LAST_SHARE"]) * raw
        usual = 1 / (1 + (p["PERSISTENCE"] * past / p["OUTBREAK_LEVEL"]) ** 2)
        rise = max(self.factor * past - raw, 0)
        withheld = (1 - usual) * rise**2 / (rise + 0.1 * raw) if rise else 0
        steady = p["PERSISTENCE"] * (self.factor * past - withheld)
        steady += (1 - p["PERSISTENCE"]) * self.factor * p["BASE_RATE"]
        size = self.last + self.earlier + 30 / self.factor
        growth = (self.last - self.earlier) / size
        push = 2 * p["MOMENTUM"] * growth
        if push > 0:
            push *= self.ceiling / (self.ceiling + steady)
        overall = steady * np.exp(push)
        self.mean = overall / (1 - p["ZERO_PROBABILITY"])
        self.usual = 0.02 + p["LINEAR"] + (p["QUADRATIC"] + uneven) * self.mean
        dispersion = self.usual * (
            1 - p["VOLATILITY"] + p["VOLATILITY"] * self.variance_factor
        )
        self.wide = 1 + p["BURST_WIDTH"] * (0.3 + max(dispersion - 1, 0))
        self.dispersion = 1 + np.copysign(
            max(abs(dispersion - 1), 1e-3), dispersion - 1
        )

    def absorb(self, count):
        self.earlier = (self.earlier + self.last) / 2
        share = min(self.factor / (0.5 * self.weights["FAST"]), 1)
        self.last = share * count / self.factor + (1 - share) * self.fast
        self.count = count
        self.fast, self.slow = (
            self._level("FAST", self.fast),
            self._level("SLOW", self.slow),
        )
        square = (count - self.mean) ** 2 / (self.mean * self.usual)
        self.variance_factor = 0.92 * self.variance_factor + 0.08 * 1.6 * square / (
            1 + square / 4
        )

    def _level(self, name, old):
        decay = self.p[f"{name}_DECAY"]
        weights = [decay * self.weights[name], (1 - decay) * self.factor]
        self.weights[name] = sum(weights)
        return (weights[0] * old + (1 - decay) * self.count) / sum(weights)

    @property
    def ordinary_mean(self):
        return self.mean / (1 + self.p["BURST_PROBABILITY"] * self.p["BURST_LIFT"])

    def _negative_binomial(self, dispersion, lift=0.0):
        return self.ordinary_mean * (1 + lift) / (dispersion - 1), 1 / dispersion

    def _burst(self):
        return self._negative_binomial(self.wide, self.p["BURST_LIFT"])

    def pmf(self, counts):
        if self.dispersion > 1:
            ordinary = stats.nbinom.pmf(
                counts, *self._negative_binomial(self.dispersion)
            )
        else:
            success = 1 - self.dispersion
            trials, weights = _trials(self.ordinary_mean / success)
            ordinary = stats.binom.pmf(np.asarray(counts)[..., None], trials, success)
            ordinary = ordinary @ weights
        burst = stats.nbinom.pmf(counts, *self._burst())
        counted = ordinary + self.p["BURST_PROBABILITY"] * (burst - ordinary)
        return counted + self.p["ZERO_PROBABILITY"] * (np.equal(counts, 0) - counted)

    def draw(self, rng):
        if rng.random() < self.p["ZERO_PROBABILITY"]:
            return 0
        if rng.random() < self.p["BURST_PROBABILITY"]:
            return rng.negative_binomial(*self._burst())
        if self.dispersion > 1:
            return rng.negative_binomial(*self._negative_binomial(self.dispersion))
        trials, weights = _trials(self.ordinary_mean / (1 - self.dispersion))
        return rng.binomial(int(rng.choice(trials, p=weights)), 1 - self.dispersion)


def log_terms(values, series, ceiling):
    twin, terms = Twin(values, ceiling, series.ages[0]), []
    for count, *known, _ in zip(*series, strict=True):
        twin.look_ahead(*known)
        terms.append(np.log(twin.pmf(count)))
        twin.absorb(count)
    return np.array(terms)


def series_of(counts, columns, offsets, ages):
    """A series with no bounds, in which every third count has an uneven effect."""
    uneven = 0.1 * (np.arange(len(counts)) % 3 == 0)
    return Series(counts, columns, offsets, ages, uneven, np.zeros(len(counts)))


def simulate(values, columns, ceiling, rng, ages=0.0):
    ages = ages + np.zeros(len(columns))
    twin, counts = Twin(values, ceiling, ages[0]), []
    for row, age in zip(columns, ages, strict=True):
        twin.look_ahead(row, 0.0, age)
        counts.append(twin.draw(rng))
        twin.absorb(counts[-1])
    return np.array(counts, float)


def draw_from_prior(table, rng):
    location, scale, _, _, group = table
    noise = rng.standard_normal(len(location))
    noise[model.LINEAR] = rng.standard_t(4)
    values = np.exp(location + scale * noise)
    shares = slice(model.PERSISTENCE, model.LINEAR)
    values[shares] = special.expit(location + scale * noise)[shares]
    rest = [model.DRIFT, *range(model.COEFFICIENTS, len(values))]
    values[rest] = values[group[rest].astype(int)] * scale[rest] * noise[rest]
    return values
