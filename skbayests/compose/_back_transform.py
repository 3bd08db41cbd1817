"""One forecast on its way from the forecaster, through the steps, to the user."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sktime.forecasting.base import ForecastingHorizon

from skbayests._arguments import check_cells
from skbayests.base._member import Forecast
from skbayests.base._panel import Frame, Horizon, Panel
from skbayests.compose._behaviour import Behaviour, behaviour_ahead, behaviour_in_sample
from skbayests.compose._fitted import Inner
from skbayests.compose._trial import TABLE_ERROR, DirectedStep, StepFunction
from skbayests.distributions._derived import (
    is_discrete,
    mapped,
    marginal_of_paths,
)
from skbayests.distributions._transformed import CurvedMarginal, DiscreteMarginal
from skbayests.inputs._history import History
from skbayests.inputs._notices import notify
from skbayests.model._interface import Marginal
from skbayests.sampling._run import RandomState
from skbayests.sampling._types import Array

_PATHS, _FEWEST_PATHS, _CELLS = 8_000, 2_000, 10_000_000  # for a marginal of one series
_LEAST_PAST = 400  # periods on which a step is tried in sample, so that seasons show
_MOST_ESCAPING = 1e-3  # of a forecast, before a warning


@dataclass(frozen=True)
class Span:
    """The periods of one series that a forecast asks for, and all that lie between.

    ``places`` count the periods asked for: 0 is the first ahead, and -1 the cutoff.
    """

    labels: pd.Index
    places: Array
    past: pd.Index
    ahead: pd.Index

    @classmethod
    def of(cls, history: History, fh: Horizon) -> "Span":
        (rows, labels), n = history.rows_of(fh), len(history.index)
        past = history.labels(min(rows[0], max(n - _LEAST_PAST, 0)), n)
        return cls(labels, rows - n, past, history.labels(n, max(rows[-1], n) + 1))

    @property
    def n_past(self) -> int:
        return int(self.places.searchsorted(0))


@dataclass(frozen=True)
class _ActingStep:
    """A step as it behaves. ``mixes`` is false if no period asked for is mixed."""

    function: StepFunction
    ahead: Behaviour
    past: Behaviour | None
    mixes: bool

    @classmethod
    def of(
        cls, functions: Iterator[StepFunction], spans: list[Span], for_points: bool
    ) -> "_ActingStep":
        function, ahead = behaviour_ahead(functions, for_points)
        past = None
        if any(span.n_past for span in spans):
            in_sample = function.at([x.past for x in spans], function.X)
            past = behaviour_in_sample(in_sample, ahead)
        mixes = ahead.mix is not None and any(
            ahead.at(k, len(span.ahead) - 1) is None for k, span in enumerate(spans)
        )
        return cls(function, ahead, past, mixes)

    def map_at(self, series: int, place: int) -> Any:
        return (self.past if place < 0 and self.past else self.ahead).at(series, place)


def _functions(
    directed: DirectedStep, panel: Panel[History], spans: list[Span], X: Frame
) -> Iterator[StepFunction]:
    """Yield the step on the periods ahead, then on more, up to the series' length."""
    function = StepFunction(directed, panel.holding([x.ahead for x in spans]), X)
    yield function
    sizes = [len(history.index) for history in panel.members]
    length = function.sizes.min()
    while length < max(sizes):
        length = max(4 * length, 16)
        series = zip(panel.members, sizes, spans, strict=True)
        try:
            times = [
                x.labels(n, n + max(min(length, n), len(y.ahead))) for x, n, y in series
            ]
        except (ValueError, OverflowError):  # the dates would pass pandas' last
            return
        yield function.at(times, X)


class BackTransform:
    """The steps that a forecast for ``fh`` goes through, as they behave there.

    For `points` alone, ``fh`` may be a list with a horizon for each series.
    """

    def __init__(
        self,
        inner: Inner,
        directed_steps: list[DirectedStep],
        fh: Horizon,
        X: Frame,
        all_X: Frame,
        for_points: bool,
    ) -> None:
        self.inner, self.fh, self.X, self.steps = inner, fh, X, []
        panel: Panel[History] = inner.series()
        horizons = fh if isinstance(fh, list) else [fh] * len(panel.members)
        self.spans = list(map(Span.of, panel.members, horizons))
        for directed in directed_steps:
            functions = _functions(directed, panel, self.spans, all_X)
            self.steps.append(_ActingStep.of(functions, self.spans, for_points))
            panel = directed.labels_after(panel)
        mixing = [k + 1 for k, step in enumerate(self.steps) if step.mixes]
        self.n_mixing = max(mixing, default=0)  # the steps up to the last that mixes

    def points(self) -> list[tuple[pd.Index, Array]]:
        """Return the forecaster's points, after the steps."""
        if isinstance(self.fh, list):
            points = self.inner.points_at(list(map(self._labels, self.spans)), self.X)
        else:
            points = self.inner.points(self._horizon(), self.X)
        values = list(self._entering(x.to_frame() for x in points))
        for step in self.steps:
            values = self._exactly(step, values, list(self._through(step, values)))
        pairs = zip(self.spans, self._asked(values), strict=True)
        return [(span.labels, x[:, 0]) for span, x in pairs]

    def paths(self, n_paths: int, random_state: RandomState) -> Iterator[pd.DataFrame]:
        if self.n_mixing:
            check_cells(
                "A step such as Differencer needs every period up to the last in fh, "
                "so the paths",
                n_paths * max(len(span.ahead) for span in self.spans),
                "Ask for fewer paths, or for nearer times.",
            )
        paths = self._paths(self.steps, n_paths, random_state)
        for span, values in zip(self.spans, paths, strict=True):
            yield pd.DataFrame(values, span.labels, copy=False)

    def marginals(self) -> list[Forecast]:
        fh, paths = self.fh, iter([np.empty(0)] * len(self.spans))
        if self.n_mixing:
            # Only the first periods, which nothing is mixed into, need exact marginals.
            n_exact = max(map(self._n_unmixed, range(len(self.spans))))
            if all(len(x.labels) == len(fh) for x in self.spans):  # none is closed
                first = fh.to_pandas()[: max(n_exact, 1)]
                fh = ForecastingHorizon(first, fh.is_relative)
            n_paths = self.n_paths(_PATHS)
            paths = self._paths(self.steps[: self.n_mixing], n_paths, 0)
        fitted = self.inner.series().values_of(self.inner.data)
        shares = zip(self.inner.marginals(fh, self.X), paths, fitted, strict=True)
        marginals = [self._marginals(k, *x) for k, x in enumerate(shares)]
        return [(x.labels, row) for x, row in zip(self.spans, marginals, strict=True)]

    def n_paths(self, wanted: int) -> int:
        """Return how many paths time and memory allow."""
        if any(step.ahead.is_slow for step in self.steps):
            return _FEWEST_PATHS
        longest = max(len(span.ahead) for span in self.spans)
        return max(min(wanted, _CELLS // longest), _FEWEST_PATHS)

    def _n_unmixed(self, series: int) -> int:
        places = self.spans[series].places
        return sum(all(x.map_at(series, place) for x in self.steps) for place in places)

    def _marginals(
        self, series: int, marginals: list[Marginal], paths: Array, fitted: pd.Series
    ) -> list[Marginal]:
        span, results = self.spans[series], []
        rounded = bool((fitted.to_numpy(float) % 1 > 0).any())
        discrete = is_discrete(marginals[0]) or any(x.ahead.rounds for x in self.steps)
        for row, place in enumerate(span.places):
            maps = [(step, step.map_at(series, place)) for step in self.steps]
            if any(how is None for _, how in maps):
                marginal = marginal_of_paths(paths[row], discrete, rounded)
                maps = maps[self.n_mixing :]
            else:
                marginal = marginals[row]
            for step, how in maps:
                if np.isnan(how.shift):
                    raise ValueError(
                        f"{step.function.directed.step.title} has no value at "
                        f"{span.labels[row]}, or at a period that it needs. Leave "
                        "that period out of fh."
                    )
                marginal = mapped(marginal, how, rounded)
                if how.curve is not None:
                    _warn_of_an_explosion(marginal, step.function.directed.step.title)
            results.append(marginal)
        return results

    def _horizon(self) -> Horizon:
        """Return ``fh``, with every step ahead if a step mixes them."""
        return every_step(self.fh, self.spans) if self.n_mixing else self.fh

    def _places(self, span: Span) -> Array:
        """Return the periods that are carried through the steps."""
        if not self.n_mixing:
            return span.places
        return np.append(span.places[: span.n_past], np.arange(len(span.ahead)))

    def _labels(self, span: Span) -> pd.Index:
        """Return the periods that the forecaster must forecast."""
        if not self.n_mixing or span.places[-1] < 0:
            return span.labels
        return span.labels[: span.n_past].append(span.ahead)

    def _entering(self, tables: Iterable[pd.DataFrame]) -> Iterator[Array]:
        for span, table in zip(self.spans, tables, strict=True):
            if self.n_mixing:
                # A series with nothing ahead in fh gets its last row there, unused.
                labels = span.labels[: span.n_past].append(span.ahead)
                yield table.to_numpy(float)[table.index.get_indexer(labels)]
            else:
                yield table.to_numpy(float)

    def _through(self, step: _ActingStep, paths: Iterable[Array]) -> Iterator[Array]:
        entered: deque[Array] = deque()  # a slow step takes all series at once

        def ahead() -> Iterator[Array]:
            for span, z in zip(self.spans, paths, strict=True):
                entered.append(z)
                yield z[span.n_past :]

        mix = step.ahead.mix if step.mixes else None
        for series, mixed in enumerate(mix(ahead()) if mix else ahead()):
            span, z = self.spans[series], entered.popleft()
            places = self._places(span)[: span.n_past if mix else None]
            maps = [step.map_at(series, place) for place in places]
            rows = [how(row)[None] for how, row in zip(maps, z, strict=False)]
            yield np.concatenate([*rows, mixed] if mix else rows)

    def _asked(self, paths: Iterable[Array]) -> Iterator[Array]:
        for span, x in zip(self.spans, paths, strict=True):
            yield x[self._places(span).searchsorted(span.places)]

    def _paths(
        self, steps: list[_ActingStep], n_paths: int, random_state: RandomState
    ) -> Iterator[Array]:
        tables = self.inner.paths(self._horizon(), self.X, n_paths, random_state)
        paths = self._entering(tables)
        for step in steps:
            paths = self._through(step, paths)
        return self._asked(paths)

    def _exactly(
        self, step: _ActingStep, z: list[Array], x: list[Array]
    ) -> list[Array]:
        """Replace points read from a curve's table by the step's own, if they agree."""
        first = step.map_at(0, 0)
        if first is None or first.curve is None:
            return x
        given = []
        for span, values in zip(self.spans, z, strict=True):
            given.append(np.full(len(span.ahead), values[-1, 0]))
            given[-1][self._places(span)[span.n_past :]] = values[span.n_past :, 0]
        results = step.function.split(step.function(step.function.padded(given)))
        for span, own, values in zip(self.spans, results, x, strict=True):
            ahead = values[span.n_past :, 0]
            own = own[self._places(span)[span.n_past :]]
            ahead[:] = np.where(np.isclose(own, ahead, TABLE_ERROR, 0), own, ahead)
        return x


def every_step(fh: Horizon, spans: list[Span]) -> Horizon:
    """Return a horizon with the periods of ``fh``, and all ahead up to its last."""
    if fh.is_relative:
        ahead = np.arange(max(span.places[-1] for span in spans) + 1)
        return ForecastingHorizon(np.union1d(spans[0].places, ahead) + 1, True)
    labels = spans[0].labels[:0]
    for span in spans:
        labels = labels.union(span.labels[: span.n_past])
        labels = labels.union(span.ahead) if span.places[-1] >= 0 else labels
    return ForecastingHorizon(labels, False, getattr(spans[0].ahead, "freq", None))


def _warn_of_an_explosion(marginal: Marginal, title: str) -> None:
    if isinstance(marginal, DiscreteMarginal) and marginal.is_ruled_by_its_tail():
        notify(
            "stretched",
            f"{title} stretches the far tail of a count so much that it dominates the "
            "mean and CRPS. Leave the step out: a count forecaster needs no logarithm.",
        )
    if isinstance(marginal, CurvedMarginal) and marginal.escaping() > _MOST_ESCAPING:
        notify(
            "infinite",
            f"{title} sends over 0.1% of a forecast to infinity, so its mean, CRPS and "
            "outer quantiles are not usable. For BoxCoxTransformer, pass "
            "bounds=(0, 1).",
        )
