"""The saved form of forecasters, priors and distributions.

An object is saved as a dict of its "format" and some named parts. These hold built-in
values and NumPy arrays: pandas and sktime objects, whose pickles change between
releases, become tuples of a tag and their plain parts.

To change what is saved, raise ``FORMAT``, add a step to ``_migrations``, and add
fixtures of the new format beside the old ones.
"""

from collections.abc import Callable, Hashable
from datetime import timezone, tzinfo
from operator import itemgetter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset
from pandas.tseries.offsets import BaseOffset
from sktime.base import BaseObject
from sktime.forecasting.base import ForecastingHorizon

from skbayests.sampling._types import Array, Parts

FORMAT = 12
_TAG = "skbayests:"


class Saved:
    """Gives an estimator-like class a versioned, plain pickle."""

    _saved_otherwise = frozenset({"_tags_dynamic", "_config_dynamic"})

    def save(
        self, path: str | Path | None = None, serialization_format: str = "pickle"
    ) -> ZipFile | tuple[type, bytes]:
        """Save as sktime does, for its ``load``.

        Parameters
        ----------
        path : str or Path, optional
            ".zip" is added to it. An older file is replaced only by a whole new one.
        serialization_format : {"pickle", "cloudpickle"}, default="pickle"

        Returns
        -------
        The open ZipFile or, with no path, a tuple of the class and the bytes.
        """
        if not isinstance(path, str | Path):
            return BaseObject.save(self, path, serialization_format)
        # sktime's own fails on a name with a dot, or that of an existing folder.
        target = Path(f"{Path(path)}.zip")
        with TemporaryDirectory(dir=target.parent) as folder:
            draft = Path(folder, "draft")
            BaseObject.save(self, draft, serialization_format).close()
            draft.with_suffix(".zip").replace(target)
        return ZipFile(target)

    def __getstate__(self) -> Parts:
        return {"format": FORMAT} | _plain(self._saved_parts())

    def __setstate__(self, state: Parts) -> None:
        if state["format"] > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {state['format']} by "
                f"a newer skbayests; this one reads formats up to {FORMAT}. Upgrade "
                "skbayests to load it."
            )
        parts = _rich(state)
        if state["format"] < FORMAT:
            from skbayests._migrations import upgraded  # it builds on the whole package

            parts = upgraded(parts)
        self._restore(parts)

    def _saved_parts(self: BaseObject) -> Parts:
        """Return them; "attributes" are the arguments, and all that a user has set."""
        own = {k: x for k, x in vars(self).items() if k not in self._saved_otherwise}
        settings = {"tags": self._tags_dynamic, "config": self._config_dynamic}
        return {"attributes": own} | settings

    def _restore(self: BaseObject, parts: Parts) -> None:
        # The constructor supplies whatever was added after the object was saved.
        own, names = parts["attributes"], self.get_param_names()
        type(self).__init__(self, **{name: own[name] for name in names if name in own})
        self.__dict__.update(own)
        self.set_tags(**parts["tags"]).set_config(**parts["config"])


def _plain(value: Any) -> Any:
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    if type(value) is list:
        return [_plain(item) for item in value]
    if type(value) is tuple:  # such as the key of a series
        return tuple(map(_plain, value))
    parts = _parts(value)
    return value if parts is None else (_TAG + parts[0], *_plain(list(parts[1:])))


def _parts(value: Any) -> tuple | None:
    if isinstance(value, pd.Index):
        return _index_parts(value)
    if isinstance(value, pd.DataFrame):
        return "frame", value.to_numpy(), value.index, value.columns
    if isinstance(value, ForecastingHorizon):
        return "horizon", value.to_pandas(), value.is_relative
    if isinstance(value, pd.Timedelta):
        return "timedelta", value.to_timedelta64()
    if type(value) is pd.DateOffset:
        return "date_offset", value.n, dict(value.kwds)
    if isinstance(value, BaseOffset) and _is_spelled_out(value):
        return "offset", value.freqstr
    if type(value).__module__.startswith("pandas") and isinstance(value, BaseOffset):
        return "built_offset", type(value).__name__, value.n, _keywords(value)
    if isinstance(value, pd.Timestamp):
        return "timestamp", pd.DatetimeIndex([value])
    if isinstance(value, pd.Period):
        return "period", pd.PeriodIndex([value])
    return None


def _is_spelled_out(offset: BaseOffset) -> bool:
    """Whether the alias says it all: that of a holiday calendar does not."""
    try:
        return to_offset(offset.freqstr) == offset
    except ValueError:
        return False


def _keywords(offset: BaseOffset) -> Parts:
    keywords = offset.kwds | {"normalize": offset.normalize}
    if not keywords.get("offset"):
        keywords.pop("offset", None)
    if keywords.get("calendar") is not None:
        keywords["calendar"] = keywords["calendar"].weekmask
        keywords["holidays"] = np.array(keywords["holidays"], "datetime64[D]")
    return keywords


def _built_offset(name: str, n: int, keywords: Parts) -> BaseOffset:
    if keywords.get("calendar") is not None:
        keywords["holidays"] = holidays = list(keywords["holidays"])
        weekmask = keywords["calendar"].tolist()  # NumPy 2.0 warns of its own booleans
        keywords["calendar"] = np.busdaycalendar(weekmask, holidays)
    return getattr(pd.offsets, name)(n, **keywords)


def _zone(zone: tzinfo | None) -> tzinfo | str | None:
    """Return a time zone's name or, as pandas 3 may lack pytz, its plain offset."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return name
    offset = zone.utcoffset(None) if zone else None
    return zone if offset is None else timezone(offset)


def _index_parts(index: pd.Index) -> tuple:
    if isinstance(index, pd.MultiIndex):
        codes = [np.asarray(level) for level in index.codes]
        return "multi_index", list(index.levels), codes, list(index.names)
    if isinstance(index, pd.RangeIndex):
        return "range", index.start, index.stop, index.step, index.name
    if isinstance(index, pd.PeriodIndex):
        return "periods", index.asi8, index.freqstr, index.name
    if isinstance(index, pd.DatetimeIndex):
        return "dates", index.values, _zone(index.tz), index.freq, index.name
    if isinstance(index, pd.TimedeltaIndex):
        return "durations", index.values, index.freq, index.name
    values = index.to_numpy()
    return "index", values.tolist() if values.dtype == object else values, index.name


def _dates(
    values: Array, zone: tzinfo | str | None, freq: BaseOffset | None, name: Hashable
) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(values, name=name)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(zone)
    try:
        return pd.DatetimeIndex(index, freq=freq)
    except Exception:  # pandas 2 keeps a freq that converted dates no longer follow
        return index


_BUILDERS: dict[str, Callable] = {
    "frame": pd.DataFrame,
    "horizon": ForecastingHorizon,
    "dtype_kind": str,  # only in format 1, and not used
    "timedelta": pd.Timedelta,
    "date_offset": lambda n, keywords: pd.DateOffset(n, **keywords),
    "offset": to_offset,
    "built_offset": _built_offset,
    "timestamp": itemgetter(0),
    "period": itemgetter(0),
    "multi_index": lambda levels, codes, x: pd.MultiIndex(levels, codes, names=x),
    "range": lambda start, stop, step, x: pd.RangeIndex(start, stop, step, name=x),
    "periods": lambda x, freq, name: pd.PeriodIndex.from_ordinals(
        x, freq=freq, name=name
    ),
    "dates": _dates,
    "durations": lambda x, freq, name: pd.TimedeltaIndex(x, freq=freq, name=name),
    "index": lambda values, name: pd.Index(values, name=name, tupleize_cols=False),
}


def _rich(value: Any) -> Any:
    if type(value) is dict:
        return {key: _rich(item) for key, item in value.items()}
    if type(value) is list:
        return [_rich(item) for item in value]
    tag = value[0] if type(value) is tuple and value else None
    if isinstance(tag, str) and tag.startswith(_TAG):
        return _BUILDERS[tag.removeprefix(_TAG)](*_rich(list(value[1:])))
    return tuple(map(_rich, value)) if type(value) is tuple else value
