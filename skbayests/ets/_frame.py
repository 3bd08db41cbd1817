"""A series in the filter's terms: its transform, its units, its terms and its slots."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from skbayests.distributions._scale import LOG, Scale
from skbayests.ets._cycle import Cycle
from skbayests.ets._filter import ERROR, LEVEL, FilterInput
from skbayests.ets._pilot import (
    clear_effects,
    early_spikes,
    least_scale,
    typical_change,
)
from skbayests.ets._shapes import detrended, fine_shapes, without_slope
from skbayests.model._design import Design, Period, Season
from skbayests.model._holidays import HolidayEffects, HolidayTerms
from skbayests.model._layout import Layout
from skbayests.model._observations import YEAR, Observations
from skbayests.model._peaks import SHORTEST, find_peaks
from skbayests.model._pilot import pilot_coefficients
from skbayests.model._shocks import Screen, Shocks
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array, Arrays, Numbers

MOST_HARMONICS = 6
# With so many values and cycles, the pilot's shape forecasts as well as the filter's.
_TABLED_VALUES, _TABLED_CYCLES = 400, 3
_N_PILOTS = 3  # the last fields of a frame, which keep states of their own
_LEAP_OFFSET = 0.75  # makes the leap day the last slot, in years from March 2000
_ROUGHEST = 3.0
_CAUTION = 1.75  # of the screen, since the filter itself can take moderate shocks
_NUDGE = 1e-6  # so that rounding puts no row in the slot before its own


def negatives(values: Array) -> Array:
    """Mark the values that are below zero by more than rounding."""
    return values < -TOLERANCE * np.fmax.reduce(values, initial=0)


@dataclass(frozen=True)
class Frame:
    """The filter sees (z − `baseline`) / unit, where z is y on a `scale`.

    ``roughness`` is the typical change of y over its size, or 0 if y has no floor.
    ``order`` is that of the autoregression. ``spikes`` has the rows and the values of
    the `early_spikes`, which it does not see. The other arrays have an item for each
    season: ``origins`` is the time at which its first cycle starts, and its
    ``n_cycles`` rows of `fine_shapes` follow one another in ``shapes``. The
    ``screen`` finds the level shifts that are taken out of z first. The prior of
    the covariates' coefficients is centred on their `clear_effects`, and that of the
    peaks is as wide as their rough ``peak_sizes``. Both are in units. There is a
    ``cycle`` if the shortest season `is_tabled`.
    """

    design: Design
    order: int
    power: int
    is_floored: bool = False
    roughness: float = 0.0
    centre: float = 0.0
    unit: float = 1.0
    least_scale: float = 0.0
    spikes: Array = field(default_factory=lambda: np.empty((2, 0)))
    origins: Array = field(default_factory=lambda: np.empty(0))
    n_cycles: Array = field(default_factory=lambda: np.empty(0, int))
    shapes: Array = field(default_factory=lambda: np.empty(0))
    clear_effects: Array = field(default_factory=lambda: np.empty(0))
    peak_sizes: Array = field(default_factory=lambda: np.empty(0))
    screen: Screen | None = None
    holidays: HolidayEffects | None = None
    cycle: Cycle | None = None

    @classmethod
    def of(
        cls,
        data: Observations,
        design: Design,
        order: int,
        power: int,
        is_floored: bool,
    ) -> "Frame":
        frame = cls(design, order, power, is_floored)
        full = _with_harmonics(design, MOST_HARMONICS)
        whole, columns = frame.scale.to_z(data.values), full.standardised(data)
        holidays = HolidayEffects.of(replace(data, values=whole), columns)
        whole = whole - HolidayTerms.of(holidays, data).means
        full = _with_peaks(full, replace(data, values=whole))
        design = _with_harmonics(full, frame.n_harmonics)
        columns, n_covariates = full.standardised(data), frame.n_covariates
        pilot, periods = pilot_coefficients(whole, columns), frame.periods
        terms = columns * (0 if pilot is None else pilot)
        effects = Layout().with_vectors(**full.sizes).unpack(terms)
        peaks = effects.get("peak", terms[:, :0])
        frame = replace(frame, design=design, origins=_origins(data, periods))
        frame, left = frame._with_shapes(data, whole, effects, full)
        seasons, flatter = frame.fine_seasons(data), whole
        z = whole - terms[:, :n_covariates].sum(axis=1) - peaks.sum(axis=1)
        z -= seasons.sum(axis=0)
        if frame.is_tabled.any():
            flatter = whole - seasons[frame.is_tabled].sum(axis=0)
            pilot = pilot_coefficients(flatter, columns := design.standardised(data))
        screen = Screen.of(whole - seasons.sum(axis=0), columns, pilot, _CAUTION)
        frame = replace(frame, screen=screen, holidays=holidays)
        size = 1.0 if power == LOG else np.nanmean(np.abs(z)) / power + TINY
        if shocks := frame.shocks(data):
            z = shocks.removed(z, largest_outlier=np.inf)
        spikes = early_spikes(z, periods, ERROR + sum(design.sizes.values()))
        z[spikes] = np.nan
        unit = typical_change(z, periods)
        return replace(
            frame,
            cycle=frame._cycle(data, left, columns, pilot, unit),
            roughness=min(unit / size, _ROUGHEST) if is_floored else 0.0,
            centre=np.median(z[~np.isnan(z)][:3]),
            unit=unit,
            clear_effects=clear_effects(flatter, columns, pilot, unit)[:n_covariates],
            peak_sizes=np.abs(peaks).max(axis=0) / unit,
            spikes=np.array([spikes, data.values[spikes]]),
            least_scale=least_scale(whole, left, unit),
        )

    def _cycle(
        self,
        data: Observations,
        left: Array,
        columns: Array,
        pilot: Array | None,
        unit: float,
    ) -> Cycle | None:
        """Return that of the shortest season, if it `is_tabled`."""
        if not self.is_tabled[:1].any():
            return None
        stop, k = self.n_cycles[0] * self.sizes[0], self.n_covariates
        shape = self.shapes[stop - self.sizes[0] : stop]
        places, effects = self.places(data)[:, 0], np.zeros(k)
        if pilot is not None:
            effects = pilot[:k] / unit
        return Cycle.of(left / unit, places, shape / unit, effects, columns[:, :k])

    def _with_shapes(
        self, data: Observations, z: Array, effects: Arrays, full: Design
    ) -> tuple["Frame", Array]:
        """Return it with its `fine_shapes`, and what they and the pilot leave of z."""
        left, tables = z - sum(x.sum(axis=1) for x in effects.values()), []
        for k, (cycles, slots) in enumerate(zip(*self.places(data), strict=True)):
            table = np.zeros((1, size := self.sizes[k]))
            if self.is_long[k]:
                flat = detrended(
                    without_slope(left) if self.is_tabled[k] else left, size
                )
                if self.is_tabled[k]:
                    is_own = full.blocks["season"].terms[0] == k
                    own = effects["season"][:, is_own].sum(axis=1)
                    flat, left = flat + own, left + own
                table = fine_shapes(flat, cycles, slots, size, self.n_harmonics[k])
                left = left - table[cycles, slots]
            tables.append(table)
        n_cycles = np.array([len(table) for table in tables], int)
        shapes = np.concatenate([np.empty(0), *(table.ravel() for table in tables)])
        return replace(self, n_cycles=n_cycles, shapes=shapes), left

    @classmethod
    def from_state(cls, design: Design, state: Arrays) -> "Frame":
        """Undo `state`."""
        parts: list = [state[x.name][()] for x in fields(cls)[1:-_N_PILOTS]]
        parts += [Screen.from_state(state), HolidayEffects.from_state(state)]
        parts.append(Cycle.from_state(state))
        return cls(design, *parts)

    def state(self) -> Arrays:
        """Return all but the design, for a posterior to keep."""
        state = {
            x.name: np.asarray(getattr(self, x.name))
            for x in fields(self)[1:-_N_PILOTS]
        }
        for pilot in filter(None, [self.screen, self.holidays, self.cycle]):
            state |= pilot.state()
        return state

    @property
    def scale(self) -> Scale:
        has_floor = self.is_floored and self.power != LOG
        return Scale(int(self.power), 0.0 if has_floor else -np.inf)

    def holds(self, values: Array) -> bool:
        """Whether its scale can take the values."""
        if self.power == LOG:
            return not (values <= 0).any()
        return not (self.is_floored and negatives(values).any())

    def slopes(self, data: Observations) -> Array:
        """Return each value's change for one of the filter's. At a root of 0, z's."""
        slopes = self.scale.slope(self.scale.to_z(data.values))
        return self.unit * (slopes + (slopes == 0))

    @cached_property
    def periods(self) -> Array:
        season = self.design.blocks.get("season")
        return np.array(season.period, float, ndmin=1) if season else np.empty(0)

    @cached_property
    def terms(self) -> Array:
        """As in `Season`."""
        season = self.design.blocks.get("season")
        return season.terms if season else np.empty((3, 0), int)

    @cached_property
    def n_covariates(self) -> int:
        return self.design.sizes.get("coef", 0)

    @property
    def sizes(self) -> Array:
        """The number of slots in each season."""
        return np.ceil(self.periods).astype(np.int64)

    @property
    def is_long(self) -> Array:
        """Whether each season has harmonics that the core lacks."""
        return self.periods // 2 > self.n_harmonics

    @cached_property
    def n_harmonics(self) -> Array:
        """The number of each season's that the core has."""
        season = self.design.blocks.get("season")
        return np.atleast_1d(season.n_harmonics) if season else np.empty(0, int)

    @property
    def is_tabled(self) -> Array:
        """Whether it has none, so that its shapes and its table hold all of it."""
        return self.is_long & (self.n_harmonics == 0)

    @property
    def n_moving(self) -> int:
        """The size of the core without the design."""
        return ERROR + self.order

    def places(self, data: Observations) -> Array:
        """Return each row's cycle and its slot in it, both as (season, row)."""
        if not len(self.periods):
            return np.empty((2, 0, len(data.values)), np.int64)
        times = data.clocks(len(self.periods)) - self.origins[:, None] + _NUDGE
        return np.array(np.divmod(times, self.periods[:, None]), np.int64)

    def fine_seasons(self, data: Observations) -> Array:
        """Return the fine shapes at each row, as (season, row)."""
        cycles, slots = self.places(data)
        last, lengths = self.n_cycles[:, None] - 1, self.n_cycles * self.sizes
        cycles = np.where(cycles < 0, last, np.minimum(cycles, last))
        starts = lengths.cumsum() - lengths
        return self.shapes[starts[:, None] + cycles * self.sizes[:, None] + slots]

    def baseline(self, data: Observations) -> Array:
        """Return the value of z that the filter sees as 0, for each row."""
        holidays = HolidayTerms.of(self.holidays, data).means
        return self.centre + self.fine_seasons(data).sum(axis=0) + holidays

    def shocks(self, data: Observations) -> Shocks | None:
        if self.screen is None:
            return None
        z = self.scale.to_z(data.values) - self.baseline(data)
        return self.screen.shocks(z, self.design.standardised(data))

    def series(self, data: Observations) -> FilterInput:
        z, n_tables = self.scale.to_z(data.values), 1 + len(self.periods)
        if shocks := self.shocks(data):
            z = shocks.removed(z, largest_outlier=np.inf)
        for row, value in self.spikes.T:
            if row < len(z) and data.values[int(row)] == value:  # or it was revised
                z[int(row)] = np.nan
        moving = np.zeros((len(z), self.n_moving))
        moving[:, [LEVEL, ERROR]] = 1.0
        slots = np.zeros((len(z), n_tables), np.int64)
        slots[:, 1:] = self.places(data)[1].T + 1 + self.sizes.cumsum() - self.sizes
        used, numbers = np.unique(slots, return_inverse=True)
        # The parts are the level, the seasons, the error, and the covariates.
        parts = np.where(np.arange(self.n_moving) < ERROR, 0, n_tables)
        covariates = n_tables + 1 + np.arange(self.n_covariates)
        peaks = self.design.blocks.get("peak")
        seasons = np.append(self.terms[0], peaks.which) if peaks else self.terms[0]
        columns, noises = self.design.standardised(data), np.ones(len(z))
        parts = np.concatenate([parts, covariates, 1 + seasons])
        if self.cycle:
            season, own = self.fine_seasons(data)[0] / self.unit, slots[:, 1] - 1
            more = self.cycle.columns(season, own, columns[:, : self.n_covariates])
            columns, noises = np.hstack([columns, more]), self.cycle.noises(own)
            parts = np.r_[parts, np.full(more.shape[1] - 1, n_tables), 1]
        return FilterInput(
            (z - self.baseline(data)) / self.unit,
            np.ascontiguousarray(np.hstack([moving, columns])),
            numbers.reshape(slots.shape),
            len(used),
            parts,
            float(self.least_scale),
            noises,
        )


def design_of(data: Observations, period: Period | None) -> Design:
    """Return the core's, which has no harmonics of a season that has recurred often."""
    design, length = Design.of(data, period, 0), data.span.stop - data.span.start
    is_tabled = length >= _TABLED_CYCLES * np.array(period or ())
    is_tabled &= data.n_observed >= _TABLED_VALUES
    return _with_harmonics(design, MOST_HARMONICS * ~is_tabled)


def _with_harmonics(design: Design, most: Numbers) -> Design:
    if (season := design.blocks.get("season")) is None:
        return design
    each = np.resize(most, np.shape(season.period))
    return Design(design.blocks | {"season": Season.of(season.period, each)})


def _origins(data: Observations, periods: Array) -> Array:
    firsts = data.clocks(len(periods))[:, 0] if len(periods) else periods
    ages = firsts.astype(float)
    if data.first_day is not None:  # so that a slot is the same date in every year
        ages[periods == YEAR] = data.first_day + _LEAP_OFFSET
    return firsts - ages % periods


def _with_peaks(design: Design, data: Observations) -> Design:
    """Give it those of the seasons in which one date falls in changing slots."""
    if (season := design.blocks.get("season")) is None:
        return design
    design = Design({k: x for k, x in design.blocks.items() if k != "peak"})
    periods = np.atleast_1d(season.period)
    is_steady = (periods % 1 == 0) | (data.are_years(periods) & (data.n_days == 1))
    if is_steady.all():
        return design
    shortest, columns = np.where(is_steady, np.inf, SHORTEST), design.standardised(data)
    return design.with_peaks(find_peaks(data, season, columns, shortest=shortest))
