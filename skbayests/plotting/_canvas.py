"""What the plots share: axes, colours, legends, and what they read from a fit."""

import warnings
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.offsets import BaseOffset
from sktime.forecasting.base import BaseForecaster

from skbayests._optional import import_optional
from skbayests.base._adapter import SktimeAdapter
from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._panel import TOTAL, Panel
from skbayests.compose._covariates import innermost
from skbayests.inputs._history import History
from skbayests.inputs._labels import as_dates
from skbayests.sampling._diagnostics import scalar_draws
from skbayests.sampling._types import Array, Parts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, VERMILION, BLACK = "#0072B2", "#E69F00", "#D55E00", "#000000"
CHAIN_COLOURS = (BLUE, ORANGE, "#009E73", "#CC79A7", "#56B4E9", VERMILION, BLACK)

_SHOWN_TAIL = 1e-3
_MOST_OWN_TICKS = 6
_SEVERAL = "A plot shows one series, but this forecaster was fitted to several."
_TAKE_ONE = (
    "Take one from the table forecasters_: for example, forecasters_.iloc[0, 0]. In a "
    "wrapper, the table is forecaster_.forecasters_."
)
_UNITS = {"days": "D", "hours": "h", "minutes": "min", "seconds": "s"}


def matplotlib(module: str) -> ModuleType:
    """Import one of matplotlib's modules."""
    return import_optional(f"matplotlib.{module}", extra="plot")


def axes(ax: "Axes | None") -> "Axes":
    """Return the given axes, or those of a new figure."""
    if ax is None:
        return matplotlib("pyplot").subplots(figsize=(7, 4), layout="constrained")[1]
    if not isinstance(ax, matplotlib("axes").Axes):
        raise TypeError(
            f"ax must be one matplotlib Axes, but is a {type(ax).__name__}."
        )
    return ax


def panels(given: Any, heights: list[float]) -> "list[Axes]":
    """Return the given axes, or those of a new figure with one above the other."""
    if given is None:
        given = matplotlib("pyplot").subplots(
            len(heights),
            sharex=True,
            figsize=(7, 1.9 + 1.2 * len(heights)),
            height_ratios=heights,
            layout="constrained",
        )[1]
    if len(found := [axes(ax) for ax in np.ravel(given)]) != len(heights):
        raise ValueError(
            f"This plot has {len(heights)} panels, but axes holds {len(found)}. Pass "
            "that many, or none."
        )
    return found


def check_forecaster(
    forecaster: BaseForecaster, needs: str = "summary", kind: str = ""
) -> None:
    """Require a fit to one series, by a forecaster with the attribute ``needs``."""
    _check_kind(forecaster := innermost(forecaster), BayesianForecaster, needs, kind)
    if not forecaster._inputs().is_one_series:
        raise ValueError(f"{_SEVERAL} {_TAKE_ONE}")


class Shown(NamedTuple):
    """The series that a plot shows: its place among a forecaster's outputs."""

    panel: Panel[History]
    place: int

    @classmethod
    def of(
        cls, forecaster: BaseForecaster, needs: str, kind: str, series: Any
    ) -> "Shown":
        """Find the one that the user named, or else a hierarchy's grand total."""
        _check_kind(forecaster := innermost(forecaster), SktimeAdapter, needs, kind)
        panel = forecaster._outputs()
        if series is None and panel.is_one_series:
            return cls(panel, 0)
        labels, top = panel.labels, (TOTAL,) * len(panel.levels)
        if series is None and top not in labels:
            raise ValueError(
                f"{_SEVERAL} Name one, as in series={_short(labels[0])!r}. Or else: "
                f"{_TAKE_ONE}"
            )
        wanted = top if series is None else series
        wanted = wanted if isinstance(wanted, tuple) else (wanted,)
        if wanted not in labels:
            examples = ", ".join(repr(_short(x)) for x in labels[:3] if x)
            raise ValueError(
                f"series is {series!r}, which this forecaster does not forecast. "
                + (f"Pass a label such as {examples}." if examples else "Leave it out.")
            )
        return cls(panel, labels.index(wanted))

    @property
    def name(self) -> str:
        return ", ".join(map(str, self.panel.labels[self.place]))

    def rows(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return its rows of a table that `Panel.stacked` has made."""
        label = self.panel.labels[self.place]
        return table.xs(label) if label else table

    def cells(self, index: pd.Index) -> tuple[Array, int]:
        """Return its rows and its column in a forecast."""
        (key, column), rows = self.panel.keys[self.place], np.arange(len(index))
        for level, label in enumerate(key):
            rows = rows[index.get_level_values(level)[rows] == label]
        return rows, self.panel.columns.index(column)


def _short(label: tuple) -> Any:
    return label if len(label) > 1 else label[0]


def _check_kind(
    forecaster: BaseForecaster, usable: type[SktimeAdapter], needs: str, kind: str
) -> None:
    if not isinstance(forecaster, usable):
        raise TypeError(
            f"This plot needs {kind or 'a forecaster of skbayests'}, but got a "
            f"{type(forecaster).__name__}. From a grid search or a pipeline, pass the "
            "fitted forecaster inside it, as best_forecaster_ or forecaster_."
        )
    if not hasattr(type(forecaster), needs):
        raise TypeError(
            f"This plot needs {kind}, but got a {type(forecaster).__name__}."
        )
    forecaster.check_is_fitted()


def anomaly_chances(forecaster: BaseForecaster) -> pd.Series:
    """Return each fitted time's probability of being an outlier or a level shift."""
    kind = "a BayesARForecaster, a BayesETSForecaster or an AutoCountForecaster"
    check_forecaster(forecaster, "anomalies", kind)
    return forecaster.anomalies()["probability"]


def fitted_series(forecaster: SktimeAdapter, place: int = 0) -> pd.Series:
    """Return the values that the forecaster has seen, with NaN in the gaps."""
    names = (forecaster := innermost(forecaster))._get_varnames()
    return forecaster._past(place).rename(names[place % len(names)] or "value")


def whole_ticks(ax: "Axes", axis: str = "xaxis") -> None:
    """Put the ticks of an axis on integers."""
    locator = matplotlib("ticker").MaxNLocator(
        "auto", steps=[1, 2, 5, 10], integer=True, min_n_ticks=1
    )
    getattr(ax, axis).set_major_locator(locator)


def legend_on_top(ax: "Axes") -> None:
    """Put the legend in a strip above the data, so that it hides none."""
    limits = ax.dataLim
    ax.update_datalim([(limits.x1, limits.y1 + 0.2 * limits.height)])
    ax.autoscale_view()
    # Compact enough for one of two axes side by side.
    look: Parts = {"fontsize": "small", "columnspacing": 1, "handlelength": 1.5}
    ax.legend(loc="upper left", ncols=3, frameon=False, **look)


def is_skewed(median: float, largest: float) -> bool:
    """Whether most counts would crowd into the start of a linear axis."""
    return largest > 100 and 20 * median < largest


def count_axis(ax: "Axes", logarithmic: bool) -> None:
    """Set up the x axis for counts. A logarithmic one still has room for zero."""
    if not logarithmic:
        whole_ticks(ax)
        return
    ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.set_xlim(left=max(ax.get_xlim()[0], -0.6))


def percent(share: float) -> str:
    """Format 0.95 as 95%, and 0.995 as 99.5%."""
    return f"{100 * share:g}%"


def band_name(forecaster: SktimeAdapter, coverage: float) -> str:
    """Return what the band around a count's probability is."""
    forecaster = innermost(forecaster)
    is_sampled = forecaster._adds_up and bool(forecaster._outputs().levels)
    return f"{percent(coverage)} {'Monte Carlo' if is_sampled else 'credible'} band"


def draw_pmf(ax: "Axes", table: pd.DataFrame, band: str) -> None:
    """Draw a table of counts with its band, but for 0.1% of each tail."""
    masses = table["probability"]
    above = masses[::-1].cumsum()[::-1]
    table = table[(masses.cumsum() > _SHOWN_TAIL) & (above > _SHOWN_TAIL)]
    edges: Array = np.append(table.index, table.index[-1] + 1) - 0.5
    patch = ax.stairs(
        table["upper"],
        edges,
        baseline=table["lower"].to_numpy(),
        fill=True,
        color=BLUE,
        alpha=0.25,
        label=band,
    )
    patch.sticky_edges.y.clear()
    style = "o" if len(table) <= 60 else "-"
    ax.plot(table["probability"], style, color=BLUE, ms=4, label="posterior mean")
    ax.set_ylabel("probability")
    ax.update_datalim([(edges[0], 0)])  # set_ylim would stop shared axes from growing
    median = table.index[np.argmax(table["probability"].cumsum() > 0.45)]
    count_axis(ax, is_skewed(median, edges[-1]))
    ax.legend()


def draws_of(forecaster: BaseForecaster, *parameters: str) -> list[Array]:
    """Return each scalar parameter's draws as (chain, draw)."""
    check_forecaster(forecaster)
    names = list(forecaster.summary().index)
    for parameter in parameters:
        if parameter not in names:
            raise ValueError(
                f"{parameter!r} is not a scalar parameter of this fit. Choose from "
                f"{', '.join(names)}."
            )
    draws = scalar_draws(forecaster.posterior_)
    return [draws[names.index(parameter)] for parameter in parameters]


def time_axis(ax: "Axes", *indexes: pd.Index) -> list[Any]:
    """Set up the x axis for these labels, and return their positions on it."""
    first = indexes[0]
    if isinstance(first, pd.TimedeltaIndex):  # matplotlib would show nanoseconds
        longest = max(abs(index).max() for index in indexes if len(index))
        unit = next(
            (k for k, code in _UNITS.items() if longest >= pd.Timedelta(3, code)),
            "seconds",
        )
        ax.set_xlabel(f"{first.name or 'time'} ({unit})")
        return [np.asarray(x / pd.Timedelta(1, _UNITS[unit])) for x in indexes]
    ax.set_xlabel(str(first.name or "time"))
    if not isinstance(first, pd.PeriodIndex | pd.DatetimeIndex):
        whole_ticks(ax)
        return [index.to_numpy() for index in indexes]
    if (freq := getattr(ax, "freq", None)) is not None:  # pandas drew here, in periods
        ax.set_autoscalex_on(True)
        return [_ordinals(index, freq) for index in indexes]
    dates, zone = matplotlib("dates"), getattr(first, "tz", None)
    places = [dates.date2num(np.asarray(as_dates(index).values)) for index in indexes]
    ax.xaxis_date(zone)
    locator = dates.AutoDateLocator(zone, minticks=3, maxticks=9)
    distinct = np.unique(np.concatenate(places))
    if 1 < len(distinct) <= _MOST_OWN_TICKS and not ax.has_data():
        # Automatic ticks would fall between the periods.
        locator = matplotlib("ticker").FixedLocator(distinct)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, zone))
    return places


def _ordinals(index: pd.Index, freq: BaseOffset | None) -> Array:
    with warnings.catch_warnings():  # pandas plots in its deprecated business days
        warnings.simplefilter("ignore", FutureWarning)
        return as_dates(index).tz_localize(None).to_period(freq).asi8
