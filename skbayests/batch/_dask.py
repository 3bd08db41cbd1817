"""Share a request among the partitions of a Dask frame."""

import sys
import warnings

import pandas as pd

from skbayests._optional import import_optional
from skbayests.base._workers import IN_TURN
from skbayests.batch._request import Request
from skbayests.inputs._notices import category, collecting


def forecast_lazily(
    request: Request, data: pd.DataFrame, future: pd.DataFrame
) -> pd.DataFrame:
    """Return a Dask frame of forecasts, with as many partitions as the data."""
    dask, frames = (import_optional(x, "dask") for x in ("dask", "dask.dataframe"))
    pickler = import_optional("cloudpickle", "dask")
    if isinstance(future, pd.DataFrame):
        future = frames.from_pandas(future, npartitions=1, sort=False)
    parts = request.columns.parts(data, future)
    rows = (
        frames.concat(parts, ignore_unknown_divisions=True) if parts[1:] else parts[0]
    )
    # With plain tasks, the loss of a worker repeats only what that worker held.
    rows = rows.shuffle(
        request.columns.key,
        ignore_index=True,
        npartitions=data.npartitions,
        shuffle_method="tasks",
    )
    # As a task of its own, the request is not copied into that of every partition.
    shared = dask.delayed(pickler.loads)(pickler.dumps(request))
    # The frame's step is found first, so that no series depends on its partition.
    meta = pd.Series(dtype=object)
    surveys = rows.map_partitions(_survey, shared, meta=meta, clear_divisions=True)
    surveys = surveys.repartition(npartitions=1)
    empty = request.answer(rows._meta, [], IN_TURN)
    return rows.map_partitions(
        _answer, surveys, shared, meta=empty, clear_divisions=True
    )


def _survey(rows: pd.DataFrame, request: Request) -> pd.Series:
    return pd.Series([request.survey(rows)], dtype=object)


def _answer(rows: pd.DataFrame, surveys: pd.Series, request: Request) -> pd.DataFrame:
    with collecting() as notices:
        table = request.answer(rows, list(surveys), IN_TURN)
    # On a cluster, distributed's own warn reaches the client.
    warn = getattr(sys.modules.get("distributed"), "warn", warnings.warn)
    for kind, notice in notices.items():
        warn(str(notice), category(kind))
    return table
