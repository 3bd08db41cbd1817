"""polars and Arrow data to pandas, and point forecasts back.

They have no index. A frame's times are its one column of dates, and any column whose
name starts with ``__index__`` holds labels too, as elsewhere in sktime.
"""

import sys
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from skbayests.inputs._labels import is_row_number, is_time_text
from skbayests.sampling._types import Parts

LABEL = "__index__"
Container = Parts  # what is needed to build data of the same kind


def from_native(data: Any, name: str) -> tuple[Any, Container | None]:
    """Return pandas' twin of polars or Arrow data, and any other data as it is.

    The container's "labels" are the columns that became the index.
    """
    library = _library_of(data)
    if library is None:
        return data, None
    container: Container = {"library": library, "labels": [], "dates": False}
    if isinstance(data, getattr(sys.modules[library], "Array", ())):
        data, container["shape"] = sys.modules[library].chunked_array([data]), "array"
    elif isinstance(data, getattr(sys.modules[library], "RecordBatch", ())):
        data = sys.modules[library].Table.from_batches([data])
    table: Any = nw.from_native(data, allow_series=True)
    if isinstance(table, nw.Series):
        series = _column(table).rename(table.name or None)
        return series, {"shape": "series"} | container
    is_lazy = isinstance(table, nw.LazyFrame)
    table = table.collect() if is_lazy else table
    frame = pd.DataFrame({column: _column(table[column]) for column in table.columns})
    # An Arrow table that was made from pandas knows which columns were its index.
    origin = data.schema.pandas_metadata if library == "pyarrow" else None
    former = [x for x in (origin or {}).get("index_columns", []) if x in table.columns]
    is_dated = any(_holds_times(frame[column]) for column in former)
    if (
        former
        and not is_dated
        and (later := _label_columns(frame.drop(columns=former), name))
    ):
        # Beside a column of times, such an index holds keys, or only numbers the rows.
        if not frame.duplicated(former).any() or all(map(is_row_number, former)):
            frame, former = frame.drop(columns=former), []
        former += later
    labels = former or _label_columns(frame, name)
    container |= {"shape": "lazy" if is_lazy else "frame", "labels": labels}
    if labels:
        container["dates"] = _is_date(table[labels[-1]])
        names = [column.removeprefix(LABEL) for column in labels]
        frame = frame.set_index(labels)
        frame.index.names = [None if x == str(k) else x for k, x in enumerate(names)]
    return frame, container


def to_native(data: pd.Series | pd.DataFrame, container: Container) -> Any:
    """Return forecasts in the kind of data that the container describes."""
    library, shape, index = container["library"], container["shape"], data.index
    if shape in ("series", "array"):
        values = _series(str(data.name or ""), pd.Index(data), library).to_native()
        return values.combine_chunks() if shape == "array" else values
    labels = container["labels"] or [f"{LABEL}{index.name or 0}"]
    parts = [index.get_level_values(k) for k in range(index.nlevels)]
    columns = [_series(*pair, library) for pair in zip(labels, parts, strict=True)]
    if container["dates"] and isinstance(parts[-1], pd.DatetimeIndex):
        columns[-1] = columns[-1].cast(nw.Date)
    columns += [_series(str(k), pd.Index(x), library) for k, x in data.items()]
    frame = nw.from_dict({column.name: column for column in columns})
    return (frame.lazy() if shape == "lazy" else frame).to_native()


def _library_of(data: object) -> str | None:
    """Return its library, which is imported already if the data is of its types."""
    types = {
        "polars": ("DataFrame", "LazyFrame", "Series"),
        "pyarrow": ("Table", "RecordBatch", "ChunkedArray", "Array"),
    }
    for library, names in types.items():
        module = sys.modules.get(library)
        if module and isinstance(data, tuple(getattr(module, x) for x in names)):
            return library
    return None


def _is_date(series: Any) -> bool:
    """Whether it holds days. narwhals knows only one of Arrow's two types for them."""
    native_type = getattr(series.to_native(), "type", "")
    return series.dtype == nw.Date or str(native_type).startswith("date64")


def _column(series: Any) -> pd.Series:
    """Convert one column, without the pyarrow that ``to_pandas`` needs."""
    series = series.cast(nw.Date) if _is_date(series) else series
    dtype = series.dtype
    if dtype == nw.Datetime and dtype.time_zone:
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        return _column(utc).dt.tz_localize("UTC").dt.tz_convert(dtype.time_zone)
    if dtype in (nw.Categorical, nw.Enum):
        return pd.Series(series.to_list(), dtype="category")
    if dtype in (nw.Int128, nw.UInt128):  # NumPy has none
        series = series.cast(nw.Float64)
    if dtype.is_numeric() or dtype in (nw.Date, nw.Datetime, nw.Duration):
        return pd.Series(series.to_numpy())
    return pd.Series(series.to_list(), dtype=object)


def _label_columns(frame: pd.DataFrame, name: str) -> list[str]:
    named = [column for column in frame.columns if column.startswith(LABEL)]
    times = [column for column, values in frame.items() if _holds_times(values)]
    if set(named) & set(times) or not times:
        return sorted(named, key=lambda column: column in times)
    if len(times) > 1:
        raise ValueError(
            f"{name} has several columns of times: {times}. Keep one, or mark each "
            f"that holds labels with a name such as {LABEL + times[0]!r}."
        )
    return named + times


def _holds_times(values: pd.Series) -> bool:
    first = next(iter(values.dropna()), None)
    return values.dtype.kind in "Mm" or is_time_text(first)


def _series(name: str, values: pd.Index, library: Any) -> Any:
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp()
    if values.dtype.kind not in "Mm":
        plain: Any = values.to_numpy()
        if plain.dtype == object:  # numbers beside a total's label can only be text
            is_mixed = pd.api.types.infer_dtype(plain).startswith("mixed")
            plain = list(map(str, plain)) if is_mixed else plain.tolist()
        return nw.new_series(name, plain, backend=library)
    values = values.as_unit("us" if values.unit == "s" else values.unit)
    series = nw.new_series(name, np.asarray(values.values), backend=library)
    if (zone := getattr(values, "tz", None)) is None:
        return series
    text = str(zone).removeprefix("UTC") or "UTC"
    if hasattr(zone, "_minutes"):  # pandas 2 reads "+05:30" as pytz's FixedOffset
        text = values[0].isoformat()[-6:]
    return series.dt.replace_time_zone("UTC").dt.convert_time_zone(text)
