"""The known effects of a pipeline's forecaster, carried back to the scale of y."""

from dataclasses import replace

import numpy as np

from skbayests.base._adapter import SktimeAdapter
from skbayests.base._member import Known
from skbayests.base._panel import Frame, Horizon
from skbayests.compose._fitted import FittedPipeline
from skbayests.distributions._scale import LOG, PLAIN, ROOT
from skbayests.inputs._history import History
from skbayests.model._known import KnownEffects
from skbayests.sampling._numbers import TINY, TOLERANCE
from skbayests.sampling._types import Array


def known_through(pipeline: FittedPipeline, fh: Horizon, X: Frame) -> list[Known]:
    """Return `Member.known` for each series. A foreign forecaster knows nothing."""
    seen, inner, found = pipeline.seen, pipeline.forecaster, {}
    if isinstance(inner, SktimeAdapter):
        panel = inner._inputs()
        pairs = zip(panel.members, inner._known(fh, X), strict=True)
        if len(panel.columns) == len(seen.columns):  # a step may have renamed them
            keys = replace(panel, columns=seen.columns).keys
            found = dict(zip(keys, pairs, strict=True))
    results = []
    for key, history in zip(seen.keys, seen.members, strict=True):
        if key in found:
            fitted, (_, known) = found[key]
            known = _carried(known, history, fitted, fh is None)
        elif fh is None:
            known = KnownEffects.none(history.values)
        else:
            n_ahead = history.rows_of(fh)[0][-1] + 1 - len(history.index)
            known = KnownEffects.none(np.zeros(n_ahead))
        results.append((history.index, known))
    return results


def _carried(
    known: KnownEffects, history: History, fitted: History, is_past: bool
) -> KnownEffects:
    """Scale the effects by how y or its logarithm changes with the modelled values."""
    rows = fitted.index.get_indexer(history.index)
    y, z = history.values, np.append(fitted.values, np.nan)[rows]
    known = known.at(rows) if is_past else known
    if not (np.abs(y - z) > TOLERANCE * np.abs(y)).any():  # the steps only fill gaps
        return known._replace(values=known.values + 0 * y) if is_past else known
    if known.power == LOG:
        z = np.log(z.clip(0) + (z <= 0).any())  # a count may be zero
    elif known.power == ROOT:
        z = np.sqrt(z.clip(0))
    scales = {PLAIN: y} | ({} if (y <= 0).any() else {LOG: np.log(y)})
    fits = {power: _slope(z, values) for power, values in scales.items()}
    power = max(fits, key=lambda x: fits[x][1])
    slope = fits[power][0]
    return KnownEffects(
        y if is_past else known.values,
        slope * known.effects,
        abs(slope) * known.doubts,
        known.covariates,
        known.exposure if power == LOG else np.ones(len(known.values)),
        power,
    )


def _slope(z: Array, y: Array) -> tuple[float, float]:
    """Regress the changes of y on those of z. Returns the slope and the R squared."""
    is_seen = ~np.isnan(y + z)
    dz, dy = np.diff(z[is_seen]), np.diff(y[is_seen])
    slope = dz @ dy / (dz @ dz + TINY)
    return slope, slope * (dz @ dy) / (dy @ dy + TINY)
