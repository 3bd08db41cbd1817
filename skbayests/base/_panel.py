"""Panels, hierarchies and several columns: one forecaster for each series.

sktime's own broadcasting has no ``predict_proba``, pairs an update with its series
by position, and names no series in an error. Its parallel back ends do the work.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from sktime.utils.parallel import parallelize
from threadpoolctl import ThreadpoolController

_SOLE_ROW = "forecasters"  # sktime's row label where there are only columns
_MOST_TASKS = 64


@dataclass(frozen=True)
class Member:
    """One series of a panel. ``instance`` is () if the data has no such levels."""

    instance: tuple[Any, ...]
    column: Any
    forecaster: Any
    y: pd.Series | None = None
    X: pd.DataFrame | None = None

    def __str__(self) -> str:
        keys = ", ".join(map(str, self.instance))
        return (
            f"series {keys} (column {self.column})" if keys else f"column {self.column}"
        )


def is_panel(y: pd.DataFrame) -> bool:
    """Whether the frame holds more than one series, or names its only one."""
    return y.index.nlevels > 1 or y.shape[1] > 1


def by_instance(frame: pd.DataFrame | None) -> dict[tuple[Any, ...], pd.DataFrame]:
    """Split a frame by all its levels but time."""
    if frame is None or frame.index.nlevels == 1:
        return {} if frame is None else {(): frame}
    codes, keys = pd.factorize(frame.index.droplevel(-1))
    flat = frame.set_axis(frame.index.get_level_values(-1))
    groups = np.split(
        np.argsort(codes, kind="stable"), np.bincount(codes).cumsum()[:-1]
    )
    return {
        key if frame.index.nlevels > 2 else (key,): flat.take(rows)
        for key, rows in zip(keys, groups, strict=True)
    }


def share_of(
    covariates: dict[tuple[Any, ...], pd.DataFrame], key: tuple[Any, ...]
) -> pd.DataFrame | None:
    """Return one series' rows of X. An X labelled by time alone serves them all."""
    return covariates.get(key, covariates.get(()))


def doubts(y: pd.DataFrame) -> Iterator[str]:
    """Yield a warning for each sign that the times are not where they should be."""
    index, dated = y.index, pd.DatetimeIndex | pd.PeriodIndex
    if index.nlevels > 1:
        if any(isinstance(x, dated) for x in index.levels) and not isinstance(
            index.levels[-1], dated
        ):
            yield (
                "Each date was taken for a series, since the last level of y's index "
                "is its time. If the dates are the times, put them last with swaplevel."
            )
    elif len(y) > 4 and index.equals(pd.RangeIndex(len(y))):
        name, steps = y.columns[0], np.diff(y.iloc[:, 0])
        if steps[0] > 0 and (steps == steps[0]).all():
            yield (
                f"Column {name!r} of y was forecast as a series, but it rises in equal "
                f"steps. If it holds the times, use y.set_index({name!r})."
            )


def to_table(members: Sequence[Member], levels: list[Any]) -> pd.DataFrame:
    """Lay the forecasters out as sktime's ``forecasters_``."""
    instances = list(dict.fromkeys(member.instance for member in members))
    cells = np.empty(len(members), object)
    for place, member in enumerate(members):
        cells[place] = member.forecaster
    columns = [member.column for member in members[: len(members) // len(instances)]]
    if len(levels) > 1:
        index = pd.MultiIndex.from_tuples(instances, names=levels)
    else:
        index = pd.Index([key[0] for key in instances] if levels else [_SOLE_ROW])
    return pd.DataFrame(cells.reshape(len(instances), -1), index, columns)


def from_table(
    table: pd.DataFrame, levels: list[Any], X: pd.DataFrame | None
) -> list[Member]:
    """List the members, row by row, each with its own rows of X."""
    covariates = by_instance(X)
    keys = [key if len(levels) > 1 else (key,)[: len(levels)] for key in table.index]
    return [
        Member(key, column, forecaster, X=share_of(covariates, key))
        for key, row in zip(keys, table.to_numpy(), strict=True)
        for column, forecaster in zip(table.columns, row, strict=True)
    ]


def stack_labels(
    keys: Sequence[tuple[Any, ...]], names: list[Any], labels: Sequence[pd.Index]
) -> pd.Index:
    """Join the members' row labels, each under its key."""
    inner = labels[0].append(list(labels[1:])) if len(labels) > 1 else labels[0]
    if not names:
        return inner
    outer = pd.MultiIndex.from_tuples(keys).repeat([len(index) for index in labels])
    arrays = [
        index.get_level_values(level)
        for index in (outer, inner)
        for level in range(index.nlevels)
    ]
    return pd.MultiIndex.from_arrays(arrays, names=[*names, *inner.names])


def apply(
    function: Callable[[Member], Any], members: Sequence[Member], config: dict[str, Any]
) -> list[Any]:
    """Call a picklable function on each member, on the configured back end."""
    backend = config["backend:parallel"]
    size = -(-len(members) // _MOST_TASKS)
    batches = [members[first : first + size] for first in range(0, len(members), size)]
    with _thread_pools().limit(limits=1):
        results = parallelize(
            _apply_to_batch,
            [_Batch(batch) for batch in batches],
            {"function": function},
            "dask" if backend == "dask_lazy" else backend,
            config["backend:parallel:params"],
        )
    return [result for batch in results for result in batch]


class _Batch:
    """Hides the members from dask, which would take lists and dataclasses apart."""

    def __init__(self, members: Sequence[Member]) -> None:
        self.members = members


def _apply_to_batch(batch: _Batch, meta: dict[str, Any]) -> list[Any]:
    results = []
    # One BLAS thread: workers do not oversubscribe, and all sum in the same order.
    with _thread_pools().limit(limits=1):
        for member in batch.members:
            try:
                results.append(meta["function"](member))
            except (ValueError, TypeError) as error:
                kind = ValueError if isinstance(error, ValueError) else TypeError
                raise kind(f"In {member}: {error}") from error
    return results


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()
