"""The ingredients of a job, and random recipes that combine them.

To add one, name it in ``COMMON`` or ``RARER``, and give it its meaning in ``truth.py``
or, if it is a way of calling the library, in ``uses.py``.
"""

from typing import NamedTuple

import numpy as np


class Calendar(NamedTuple):
    """A pandas frequency, with its season, two lengths and its usual horizon."""

    freq: str
    sp: int | None
    short: int
    long: int
    horizon: int


CALENDARS = {
    "years": Calendar("YS", None, 16, 45, 6),
    "quarters": Calendar("QS", 4, 20, 64, 8),
    "months": Calendar("MS", 12, 36, 120, 12),
    "days": Calendar("D", 7, 56, 364, 14),
    "weeks": Calendar("W-MON", 52, 110, 208, 13),
    "working days": Calendar("B", 5, 40, 260, 10),
    "hours": Calendar("h", 24, 120, 400, 24),  # local ones, across a change of clocks
}
COUNTS = {"counts near 2": 2, "counts near 20": 20, "counts near 1000": 1000}

# What most series are made of, and how most are forecast.
COMMON = {
    "values": [*COUNTS, "multiplying", "skewed", "signed"],
    "calendar": ["years", "quarters", "months", "days"],
    "length": ["short", "long"],
    "level": ["constant", "wandering", "rising", "falling", "growing"],
    "season": ["none", "wave", "one high period"],
    "covariate": ["none", "promotion", "log price", "idle flag"],
    "flaw": ["none", "gaps", "old typing error", "old level shift"],
    "use": ["alone", "pipeline", "pooled"],
    "forecaster": ["automatic", "single"],
}
RARER = {
    "values": ["adding", "intermittent"],
    "calendar": ["weeks", "working days", "hours"],
    "level": ["levelled off"],
    "season": ["changed", "opening hours"],
    "covariate": ["exposure", "holiday", "first promotion"],
    "flaw": ["closure", "rounding dust", "past collapse", "sold out", "gaps in X"],
    "use": ["updated", "updated without sampling", "saved", "batch"]
    + ["hierarchy", "total", "crossed total", "lead time", "scaled covariates"]
    + ["running total"],
    "forecaster": ["automatic", "a paper's"],
}
# A paper's model is given only series that it describes. These are its own.
_STATIONARY = {"values": ["autoregressive", "moving average", "thinned counts"]}
_STATIONARY |= {"level": ["constant"], "flaw": ["none", "gaps"]}
_STATIONARY |= {"season": ["none", "wave"], "length": ["long"]}


class Recipe(NamedTuple):
    """One ingredient of each kind, and the seed of all that is random in the job."""

    values: str = "counts near 20"
    calendar: str = "months"
    length: str = "long"
    level: str = "constant"
    season: str = "none"
    covariate: str = "none"
    flaw: str = "none"
    use: str = "alone"
    forecaster: str = "single"
    seed: int = 0

    @property
    def is_count(self) -> bool:
        """Whether the values are whole numbers."""
        return "counts" in self.values

    @property
    def adds(self) -> bool:
        """Whether the parts of the mean add up. Otherwise they multiply."""
        return self.values in ("signed", "adding", "autoregressive", "moving average")

    @property
    def is_possible(self) -> bool:
        """Whether its ingredients make sense together."""
        is_auto_count = self.values in COUNTS
        is_automatic = self.forecaster == "automatic"
        needs = [
            (self.season != "none", CALENDARS[self.calendar].sp is not None),
            (self.season == "changed", self.length == "long"),
            (
                self.season == "opening hours",
                is_auto_count and self.calendar == "hours" and self.flaw != "sold out",
            ),
            (self.covariate == "exposure", self.is_count),
            (self.values == "thinned counts", self.covariate in ("none", "idle flag")),
            (self.values == "thinned counts", self.season == "none"),
            (self.flaw == "closure", is_auto_count and self.values != "counts near 2"),
            (self.flaw == "sold out", is_auto_count),
            (self.flaw == "gaps in X", self.covariate in ("promotion", "log price")),
            (self.covariate == "holiday", self.calendar != "years"),
            (self.covariate == "first promotion", self.use != "pipeline"),
            (self.covariate == "first promotion", self.values != "intermittent"),
            (self.flaw == "rounding dust", self.values == "intermittent"),
            (
                self.use == "scaled covariates",
                self.covariate in ("promotion", "log price"),
            ),
            (self.use == "scaled covariates", self.flaw != "sold out"),
            (self.covariate == "holiday", self.calendar != "hours"),
            (self.use == "running total", is_automatic and self.values != "signed"),
            (
                self.use == "running total",
                self.flaw not in ("sold out", "rounding dust"),
            ),
            (self.use == "running total", self.length == "long"),
            (self.covariate == "first promotion", self.is_count or not is_automatic),
            (self.use == "pooled", is_auto_count),
            (self.use == "pipeline", not self.is_count),
        ]
        return all(is_met for applies, is_met in needs if applies)


def random_recipe(seed: int, only_common: bool = False) -> Recipe:
    """Return the recipe of a seed. Counts and real values are about equally likely."""
    rng = np.random.default_rng([seed, 0])
    choices = {
        k: x + ([] if only_common else RARER.get(k, [])) for k, x in COMMON.items()
    }
    fixed = {"forecaster": str(rng.choice(choices["forecaster"]))}
    if fixed["forecaster"] == "a paper's":
        choices |= _STATIONARY
    fixed |= {kind: str(rng.choice(choices[kind])) for kind in ("values", "calendar")}
    while True:
        drawn = {kind: str(rng.choice(names)) for kind, names in choices.items()}
        if (recipe := Recipe(**drawn | fixed, seed=seed)).is_possible:
            return recipe
