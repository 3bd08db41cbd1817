"""The Gibbs step under a regression: latent normals, components and new fractions.

It sums over every component, so that an odd period can move to or from a light one.
"""

import math

import numpy as np

from skbayests.counts.nginar import _augmentation as augmentation
from skbayests.counts.nginar import _scores as scores
from skbayests.counts.nginar._offspring import COUNT, FACTOR, IS_SUMMED
from skbayests.counts.nginar._state import NGINARSpec, Point, State
from skbayests.counts.nginar._transition import MEAN, SD, WEIGHT, scaled_component
from skbayests.sampling import _lanes as lanes
from skbayests.sampling._jit import inlined, routine
from skbayests.sampling._lanes import WIDTH, packed
from skbayests.sampling._numbers import TINY

# Rows of ``state.block``, which are free once it has been scored.
_UNIFORM, _BORN, _LATENT, _COMPONENT = range(IS_SUMMED + 1, IS_SUMMED + 5)


@inlined
def _pick_offspring(state: State, size: int) -> None:
    """Draw each period's offspring; ``size`` stands for those with no innovation."""
    block, pmfs = packed(state.block), packed(state.pmfs)
    members = packed(state.members)
    total = born = lanes.filled(0.0)
    for c in range(len(state.shares)):
        total += members[1, c]
    for s in range(size):
        total += pmfs[1, s]
    left = total * block[_UNIFORM]
    for s in range(size):
        left -= pmfs[1, s]
        born += 1.0 - lanes.above(0.0 - left, 0.0)
    block[_BORN] = born


@inlined
def _pick_components(state: State, point: Point) -> None:
    """Draw each period's component, given its latent normal."""
    block, members = packed(state.block), packed(state.members)
    factor, top, size = block[FACTOR], lanes.filled(-math.inf), len(state.shares)
    latent = (block[_LATENT] - 0.5) / factor + 0.5
    for c in range(size):
        score = (latent - point.mixture[MEAN, c]) * (1 / point.mixture[SD, c])
        members[0, c] = state.shares[c] - factor * score * score * 0.5
        top = lanes.maximum(top, members[0, c])
    total = picked = lanes.filled(0.0)
    for c in range(size):
        total += lanes.exp(members[0, c] - top)
        members[0, c] = total
    for c in range(size - 1):
        picked += lanes.above(total * block[_UNIFORM], members[0, c])
    block[_COMPONENT] = picked


@routine
def draw_latents(
    rng: np.random.Generator, spec: NGINARSpec, state: State, point: Point
) -> None:
    """Draw them for every period, and leave the components' sums in ``sums``."""
    mixture, block, fractions = point.mixture, state.block, state.lanes[scores.FRACTION]
    for c in range(mixture.shape[1]):
        state.sums[0, c] = state.sums[1, c] = state.sums[2, c] = 0.0
        state.shares[c] = math.log(mixture[WEIGHT, c] / mixture[SD, c] + TINY)
    scores.set_factors(spec, point)
    for first in range(0, len(state.by_size), WIDTH):
        periods = state.by_size[first : first + WIDTH]
        size = scores.score_block(spec, state, point, first, 0.0)[1]
        for lane in range(len(periods)):
            block[_UNIFORM, lane] = rng.random()
        _pick_offspring(state, size)
        for lane, period in enumerate(periods):
            innovation = block[COUNT, lane] - block[_BORN, lane]
            is_summed = block[IS_SUMMED, lane]
            block[_BORN, lane] = innovation = max(innovation, 0.0) * is_summed
            block[_LATENT, lane] = innovation + fractions[period]
            if not innovation:
                c = augmentation.pick(rng, state.members[1, :, lane])
                mean, sd = scaled_component(mixture, c, block[FACTOR, lane])
                low, high, t = -math.inf, 1.0, spec.constants[0].order + period
                if not is_summed:
                    mean, sd, low, high = augmentation.bound_large(
                        rng, spec, state, point, t, c
                    )
                block[_LATENT, lane] = augmentation.truncated_normal(
                    rng, mean, sd, low, high
                )
            block[_UNIFORM, lane] = rng.random()
        _pick_components(state, point)
        for lane, period in enumerate(periods):
            c, factor = int(block[_COMPONENT, lane]), block[FACTOR, lane]
            latent, low = block[_LATENT, lane], block[_BORN, lane]
            if low:
                mean, sd = scaled_component(mixture, c, factor)
                latent = augmentation.truncated_normal(rng, mean, sd, low, low + 1)
            fractions[period] = latent - low if low else rng.random()
            latent = 0.5 + (latent - 0.5) / factor
            augmentation.allocate(state, point, period, c, latent, factor)
