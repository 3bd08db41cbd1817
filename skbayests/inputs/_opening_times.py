"""Find the days and hours on which a series has no rows by design, not by chance."""

import numpy as np
from scipy import ndimage, special

from skbayests.inputs._pattern import DAY, WEEK, Pattern, slots_of
from skbayests.sampling._types import Array

_RARE = 0.15  # a slot with a row in no more of the weeks than this is closed
_UNUSUAL = 0.5
_CHANCE = 0.01  # the most that rows absent at random may have of passing for a pattern
_WEEKEND = np.arange(7) >= 4  # Friday to Sunday


def find_pattern(times: Array, on_any_evidence: bool = False) -> Pattern | None:
    """Return the pattern of some times from `seconds_of`, if they clearly show one.

    ``on_any_evidence`` also takes a week with every slot open for a pattern.
    """
    times = np.unique(times)
    unit = int(np.gcd.reduce(np.diff(times)))
    if not unit or DAY % unit:
        return None
    if np.ptp(times) == unit * (len(times) - 1) and not on_any_evidence:
        return None
    first = int(times[0] % unit)
    slots, usual = (_open_slots(times // unit, unit, x) for x in (_RARE, _UNUSUAL))
    usual &= slots
    if usual.all() and not on_any_evidence:
        return None
    places, n_slots = np.flatnonzero(slots), WEEK // unit
    # A stray label must not pass for a closed time on a finer grid.
    if np.gcd.reduce(np.append(np.diff(np.flatnonzero(usual)), n_slots)) != 1:
        return None
    weeks, rest = np.divmod(times // unit, n_slots)
    rows = (weeks * len(places) + places.searchsorted(rest))[slots.flat[rest]]
    if 2 * np.count_nonzero(np.diff(rows) == 1) < len(times) - 1:
        return None
    if unit == DAY:
        return Pattern.of_days(slots[:, 0], usual[:, 0], first)
    return Pattern(unit, slots_of(slots, unit, first), slots_of(usual, unit, first))


def _open_slots(steps: Array, unit: int, share: float) -> Array:
    """Return a mask of (weekday, time of day), given the steps that have a row.

    Whole days are judged first, then times of day, and then runs of slots, such as a
    Saturday afternoon.
    """
    n_times = DAY // unit
    seen, chances, low = _attendance(np.unique(steps // n_times), 7, share)
    # A closed weekend needs no allowance for the other days that might have been.
    n_choices = 1 if _WEEKEND[low].all() else None
    days = ~(low & _is_by_design(seen, chances, low, n_choices))
    slots = np.repeat(days[:, None], n_times, axis=1)
    if n_times == 1:
        return slots
    seen, chances, low = (
        x.reshape(7, -1) * slots for x in _attendance(steps, 7 * n_times, share)
    )
    hours = np.asarray((low | ~slots).all(axis=0))
    if _is_by_design(seen.sum(axis=0), chances.sum(axis=0), hours):
        slots &= ~hours
    rate = _rate(seen, chances, slots & ~low)
    runs = ndimage.label((low & slots & (chances >= 2)).ravel())[0]
    totals = (np.bincount(runs, x.ravel()).astype(int) for x in (seen, chances))
    unlikely = special.bdtr(*totals, rate) * slots.sum() < _CHANCE / 10
    return slots & ~(unlikely[runs] & (runs > 0)).reshape(7, -1)


def _attendance(steps: Array, size: int, share: float) -> tuple[Array, Array, Array]:
    """Return for each slot its rows, its occurrences, and whether the rows are few.

    A week or more without a row is a gap, and says nothing about any slot.
    """
    slots, jumps = steps % size, np.diff(steps)
    seen = np.bincount(slots, minlength=size)
    starts, jumps = slots[:-1][jumps < size], jumps[jumps < size]
    opened, closed = (
        np.bincount(x, minlength=2 * size) for x in (starts + 1, starts + jumps)
    )
    chances = seen + np.cumsum(opened - closed).reshape(2, size).sum(axis=0)
    low = seen <= share * chances * np.max(seen / np.maximum(chances, 1))
    # One row is a stray too, if the other slots show that chance would give more.
    rate = _rate(seen, chances, seen > 1)
    low |= (seen == 1) & (chances >= 4) & (special.bdtr(1, chances, rate) < _CHANCE)
    if share == _RARE:  # one with a row in each of the last two weeks has opened
        low &= np.bincount(slots[steps > steps[-1] - 2 * size], minlength=size) < 2
    return seen, chances, low


def _rate(seen: Array, chances: Array, among: Array) -> float:
    return (seen[among].sum() + 1) / (chances[among].sum() + 2)


def _is_by_design(
    seen: Array, chances: Array, low: Array, n_choices: int | None = None
) -> bool:
    """Whether rows scattered at random would hardly leave any such slots so empty."""
    if not low.any() or low.all() or chances[low].min() < 2:
        return False
    n_rows, n_low, n_all = seen.sum(), chances[low].sum(), chances.sum()
    few = np.arange(max(n_rows - n_all + n_low, 0), seen[low].sum() + 1)
    ways = _log_choose(n_low, few) + _log_choose(n_all - n_low, n_rows - few)
    chance = special.logsumexp(ways) - _log_choose(n_all, n_rows)  # hypergeometric
    choices = np.log(n_choices) if n_choices else _log_choose(len(low), low.sum())
    return bool(chance + choices < np.log(_CHANCE))


def _log_choose(n: int | Array, k: int | Array) -> Array:
    return -np.log1p(n) - special.betaln(n - k + 1, k + 1)
