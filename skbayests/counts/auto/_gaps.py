"""Metropolis moves on the missing counts, given the parameters.

A move picks a run of consecutive missing counts, and redraws them by running the
model forward from the first. The proposal is their own factor of the likelihood, so
it cancels: the move is accepted on the likelihood of all the other counts. Runs
have random lengths, since long ones travel far and short ones are accepted.
"""

import math

import numpy as np

from skbayests.counts.auto._dynamics import absorb, next_law
from skbayests.counts.auto._likelihood import (
    COUNT,
    FACTOR,
    LOG_FACTORIAL,
    TERM,
    log_likelihood,
)
from skbayests.counts.auto._observation import N_UNIFORMS, draw_count
from skbayests.counts.auto._parameters import N_STATES
from skbayests.sampling._jit import kernel
from skbayests.sampling._types import Array

_MOST_MOVES = 24  # each costs a pass over the series
_LONGEST_RUN = 32
_LARGEST_MEAN = 1e15  # beyond this a draw would overflow an integer


@kernel
def redraw_missing(
    parameters: Array,
    design: Array,
    ceiling: float,
    work: Array,
    spare: Array,
    missing: Array,
    rng: np.random.Generator,
) -> None:
    """Update ``work[COUNT, missing]`` in place; ``spare`` is a copy of ``work``."""
    slopes, state = np.empty(len(parameters)), np.empty(N_STATES)
    uniforms = np.empty(N_UNIFORMS)
    longest = min(len(missing), _LONGEST_RUN)
    current = 0.0
    # Move 0 changes nothing: it evaluates the starting point.
    for move in range(min(len(missing), _MOST_MOVES) + 1):
        first = stop = 0
        if move > 0:
            length = int((longest + 1.0) ** rng.random())
            first = int(rng.random() * (len(missing) + length - 1)) - length + 1
            first, stop = max(first, 0), min(first + length, len(missing))
            for j in range(N_STATES):
                state[j] = work[j, missing[first]]
            place = first
            for t in range(missing[first], missing[stop - 1] + 1):
                factor = work[FACTOR, t]
                mean, dispersion, usual = next_law(parameters, state, factor, ceiling)
                if t == missing[place]:
                    place += 1
                    for j in range(N_UNIFORMS):
                        uniforms[j] = rng.random()
                    spare[COUNT, t] = draw_count(
                        parameters, min(mean, _LARGEST_MEAN), dispersion, uniforms, rng
                    )
                    spare[LOG_FACTORIAL, t] = math.lgamma(spare[COUNT, t] + 1.0)
                absorb(parameters, state, factor, spare[COUNT, t], mean, usual, factor)

        proposed = log_likelihood(parameters, design, ceiling, spare, slopes)
        gain = proposed - current
        for place in range(first, stop):
            gain -= spare[TERM, missing[place]] - work[TERM, missing[place]]
        if move == 0 or math.log(rng.random()) < gain:
            current = proposed
            for row in range(FACTOR + 1):
                for t in range(work.shape[1]):
                    work[row, t] = spare[row, t]
        else:
            for place in range(first, stop):
                t = missing[place]
                spare[COUNT, t] = work[COUNT, t]
                spare[LOG_FACTORIAL, t] = work[LOG_FACTORIAL, t]
