"""A model, the posterior that fitting it gives, and the marginals of its forecasts."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import asdict, dataclass
from typing import ClassVar, Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from skbayests.model._design import KINDS, Design, Peaks, Period
from skbayests.model._holidays import HolidayEffects, HolidayTerms
from skbayests.model._known import KnownEffects
from skbayests.model._observations import Observations
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Labels, Parts, Rng, widened

N_HINDCASTS = 32  # the draws by which a model's forecasts of the past are scored
_COMMON = 0.05  # the share of zeros at which a covariate is something that is off or on


class Marginal(Protocol):
    """The distribution of one scalar X."""

    def parameters(self) -> tuple[Array, ...]:
        """Return the arguments that rebuild it."""

    def mean(self) -> float:
        """Return E X."""

    def var(self) -> float:
        """Return the variance."""

    def log_density(self, x: float) -> float:
        """Return the log of the pdf or the pmf."""

    def cdf(self, x: float) -> float:
        """Return P(X <= x)."""

    def surv(self, x: float) -> float:
        """Return P(X > x)."""

    def ppf(self, p: float) -> float:
        """Return the least x with P(X <= x) >= p."""

    def quantiles(self, levels: list[float]) -> Array:
        """Return `ppf` at several levels, for little more than the cost of one."""

    def distance_to(self, x: float) -> float:
        """Return E|X - x|."""

    def spread(self) -> float:
        """Return E|X - X'| for an independent copy X'."""

    def density_norm(self, power: float) -> float:
        """Return the integral, or the sum, of the density to a power."""

    def sample(self, size: int, rng: Rng) -> Array:
        """Return independent draws."""


class Effects(NamedTuple):
    """What each season and covariate adds to the mean of y, as (effect, row).

    The last two have one row each, or none if the model has no such part.
    """

    seasons: Array
    covariates: Array
    holidays: Array
    short_term: Array


def neutral_values(data: Observations) -> Array:
    """Return the value at which each covariate is said to have no effect.

    That is 0 for a dummy or another column that is often 0, and else its mean.
    """
    fitted = slice(data.n_sampled or None)
    seen = data.covariates[fitted][~np.isnan(data.values[fitted])]
    seen = seen if len(seen) else data.covariates[fitted]  # a series with no values yet
    return np.where((seen == 0).mean(axis=0) >= _COMMON, 0.0, seen.mean(axis=0))


@dataclass(frozen=True)
class Posterior(ABC):
    """All that a forecast needs besides the series.

    In the methods, ``rows`` are sorted positions in ``data``, in or out of sample.

    Attributes
    ----------
    draws : dict of ndarray of shape (chain, draw, ...)
        Users see those whose names do not start with an underscore. They may be in
        low precision, which `flat_draws` and `visible` widen.
    state : dict of ndarray
        Anything else: diagnostics, scales, and where each chain stopped.
    design : Design
        The columns that the draws named after its blocks multiply.
    """

    draws: Arrays
    state: Arrays
    design: Design

    # Whether a forecast needs the covariates of all periods up to it.
    needs_every_row: ClassVar[bool] = False
    is_discrete: ClassVar[bool] = False  # whether its likelihood is of probabilities

    @abstractmethod
    def marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> Sequence[Marginal]:
        """Return each row's, given the values before it, whatever ``rows`` is."""

    @abstractmethod
    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        """Return joint draws of future rows, of shape (row, path)."""

    @abstractmethod
    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        """Return log p(y_t | earlier values, draw) as (draw, row), or else NaN."""

    def effects(self, data: Observations, rows: Array, means: Array) -> Effects:
        """Split the means of some rows, if the forecaster has components."""
        raise NotImplementedError

    def peaks(self) -> Peaks | None:
        """Return every seasonal peak on whose timing a forecast depends."""
        return self.design.blocks.get("peak")

    def known_effects(self, data: Observations) -> KnownEffects:
        """Return those of the covariates. A subclass adds its scale and the rest."""
        known, block = KnownEffects.none(data.values), self.design.blocks.get("coef")
        if block is None:
            return known
        usual = neutral_values(data)
        columns = np.nan_to_num(data.covariates - usual) * block.is_known
        draws = self.draws["coef"].reshape(self.n_draws, -1).astype(float)
        mean = draws.mean(axis=0)
        covariance = (draws - mean).T @ (draws - mean) / len(draws)
        return known._replace(
            effects=columns @ mean,
            doubts=np.sqrt((columns @ covariance * columns).sum(axis=1).clip(0)),
            covariates=np.where(np.isnan(data.covariates), usual, data.covariates),
        )

    def known_values(self, data: Observations) -> KnownEffects:
        """Return `known_effects`, with no values but the ordinary ones."""
        return self.known_effects(data)

    def anomalies(self, data: Observations, rng: Rng) -> tuple[Array, Array]:
        """Return each row's ordinary value, and its chance of being a shock."""
        raise NotImplementedError

    def doubts(self, data: Observations, labels: Labels, first: int) -> dict[str, str]:
        """Return named warnings about the values from the row ``first`` on."""
        return {}

    @property
    def limits_covariates(self) -> bool:
        """Whether a covariate far outside its fitted range is to be held back."""
        return bool(self.state["limits_covariates"])

    def holiday_terms(self, data: Observations) -> HolidayTerms:
        return HolidayTerms.of(HolidayEffects.from_state(self.state), data)

    @property
    def n_draws(self) -> int:
        """The number of draws in all chains together."""
        n_chains, n_draws = next(iter(self.draws.values())).shape[:2]
        return n_chains * n_draws

    def flat_draws(self, most: int | None = None) -> Arrays:
        """Return the draws of all chains together, evenly thinned to ``most``."""
        total = self.n_draws
        kept = total if most is None else min(most, total)
        picks = np.arange(kept) * total // kept
        return {
            name: widened(values.reshape(total, *values.shape[2:]).take(picks, axis=0))
            for name, values in self.draws.items()
        }

    def to_arrays(self) -> Arrays:
        """Return it as arrays with names such as "draws/ar" and "season/period"."""
        groups = {"draws": self.draws, "state": self.state}
        groups |= {name: asdict(block) for name, block in self.design.blocks.items()}
        return flattened(groups)

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        """Undo `to_arrays`."""
        groups: Parts = {"draws": {}, "state": {}} | grouped(arrays)
        draws, state = groups.pop("draws"), groups.pop("state")
        blocks = {name: KINDS[name](**fields) for name, fields in groups.items()}
        return cls(draws, state, Design(blocks))


def flattened(groups: Parts) -> Arrays:
    """Return the arrays of named groups, under names such as "group/name"."""
    return {
        f"{group}/{name}": np.asarray(values)
        for group, arrays in groups.items()
        for name, values in arrays.items()
    }


def grouped(arrays: Arrays) -> Parts:
    """Undo `flattened`. The names within a group may have groups of their own."""
    groups: Parts = {}
    for key, values in arrays.items():
        group, name = key.split("/", 1)
        groups.setdefault(group, {})[name] = values
    return groups


Fit = TypeVar("Fit", bound=Posterior)


@dataclass(frozen=True, kw_only=True)
class Model(ABC, Generic[Fit]):
    """The options and the prior of a model, which knows how to fit itself."""

    period: Period | None = None

    exposure: Hashable = None  # the name of that column of X, for a model of counts
    censored: Hashable = None  # and that of the column which marks lower bounds
    coef_prior: Array | None = None  # the means and the sds, as in `Design.with_prior`

    convergence_remedy: ClassVar[str] = "Raise n_draws and n_warmup."
    absence_warning: ClassVar[str] = ""  # for periods that have no row in y

    @abstractmethod
    def fit(self, data: Observations, run: Run, start: Fit | None = None) -> Fit:
        """Draw from the posterior. In an update, ``start`` is the last one."""

    @property
    def least_length(self) -> int:
        """The least number of observed values."""
        return 2

    def checked(self, values: Array, labels: Labels) -> Array:
        """Return the values to keep, or raise for one that the model cannot take."""
        return values

    def doubts(self, data: Observations) -> dict[str, str]:
        """Return a named warning for each sign that the model is unsuitable."""
        return {}
