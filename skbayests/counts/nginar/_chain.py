"""One Markov chain of NGINAR."""

import math
from copy import deepcopy
from typing import TYPE_CHECKING

import numpy as np

from skbayests.counts.nginar import _state
from skbayests.counts.nginar._augmentation import published
from skbayests.counts.nginar._collapsed import collapsed
from skbayests.counts.nginar._quasi import QuasiFit
from skbayests.counts.nginar._state import (
    CountSeries,
    NGINARSpec,
    Point,
    State,
    count_components,
)
from skbayests.counts.nginar._transition import BINOMIAL, count_limit
from skbayests.model._layout import Layout
from skbayests.sampling._jit import record
from skbayests.sampling._lanes import WIDTH
from skbayests.sampling._types import Array, Arrays, Rng

if TYPE_CHECKING:
    from skbayests.counts.nginar._model import NGINARModel

# Where a chain starts. Warm-up adapts the steps.
_FIRST_STEPS, _FIRST_EFFORT = {"leap": 0.4, "local_step": 0.3}, 4.0
_FIRST_SEASON_SCALE, _FIRST_PERSISTENCE, _FIRST_WEIGHT = 0.3, 0.99, 0.9


class NGINARChain:
    """One chain: its arrays, and the conversion of its output to named draws.

    Its sweeps are for a series with no regression.
    """

    def __init__(
        self,
        series: CountSeries,
        quasi: QuasiFit,
        spec: NGINARSpec,
        model: "NGINARModel",
        rng: Rng,
    ) -> None:
        self.series, self.model, self.rng = series, model, rng
        own = {name: getattr(spec, name).copy() for name in ("centre", "gradient")}
        self.spec = spec._replace(**own)
        order, limit, counts = model.order, count_limit(model.thinning), series.counts
        n_components = count_components(spec.constants[0].concentration)
        n_periods = len(counts) - order
        by_size = np.argsort(-counts[order:], kind="stable")
        steps = _FIRST_STEPS | {"mixture_step": n_periods**-0.5}
        self.state = State(
            record(_state.SCALARS, **steps, effort=_FIRST_EFFORT * order),
            counts.copy(),
            np.zeros(n_periods, np.int64),
            np.ones(n_periods, np.int64),
            by_size,
            counts[order:][by_size].astype(np.int64),
            np.zeros((2 * order + 6, n_periods)),
            np.zeros((2, order)),
            np.zeros((3, max(n_components, order))),
            np.zeros(n_components),
            np.zeros((3, limit + 1)),
            np.zeros((6, order, WIDTH)),
            np.zeros((3, limit + 1, WIDTH)),
            np.zeros((10, WIDTH)),
            np.zeros((2, n_components, WIDTH)),
            np.zeros(n_components, bool),
        )
        theta = np.append(quasi.centre, math.log(_FIRST_SEASON_SCALE))
        sds = 1 / np.sqrt(quasi.curvature.diagonal()[:order] + 100 * order**2)
        theta[:order] = np.abs(theta[:order] + sds * rng.standard_normal(order))
        theta[:order] *= min(1.0, _FIRST_PERSISTENCE / theta[:order].sum())
        mean = 0.5 + quasi.innovation_mean + quasi.ridge @ (theta[:-1] - quasi.centre)
        # The second component is wide enough to give every count some probability.
        weight = (1 - _FIRST_WEIGHT) / n_components
        mixture = np.tile([[weight], [mean], [quasi.count_sd]], n_components)
        mixture[0, 0] += _FIRST_WEIGHT
        mixture[2, :2] = math.sqrt(quasi.innovation_variance), np.ptp(counts) + 1
        table, totals = np.zeros((n_components + 1, limit + 1)), np.zeros(n_periods)
        self.point = Point(theta, mixture, np.ones(len(counts)), table, totals)
        self.proposal = deepcopy(self.point)
        self.keeps_tail = bool((series.missing >= n_periods).any())

    def resume(self, draws: Arrays, tuning: Arrays) -> None:
        """Start from the last of an earlier chain's draws, tuned as that was."""
        design = self.series.design
        coefficients = design.coefficients(draws)[-1] * design.scales
        coefficients -= design.given_prior()[0]
        log_scale = draws["_log_season_scale"][-1]
        self.point.theta[:] = [*draws["alpha"][-1], *coefficients, log_scale]
        self.point.mixture[:] = draws["_mixture"][-1]
        self.spec.centre[:], self.spec.gradient[:] = draws["alpha"].mean(0), 0.0
        for name, value in tuning.items():
            self.state.scalars[name] = value

    def warm_up(self, n_sweeps: int) -> None:
        self._advance(n_sweeps, np.empty((0, 0)))

    def draw(self, n_draws: int, thin: int) -> Arrays:
        order = self.model.order
        layout = Layout().with_vectors(
            alpha=order,
            coefficients=len(self.series.columns),
            log_season_scale=1,
            mixture=self.point.mixture.size,
            innovation_mean=1,
            diverging=1,
            tail=order,
        )
        out = np.empty((n_draws, len(layout)))
        self._advance(n_draws * thin, out)
        kept = layout.unpack(out)
        optional = {"_tail": kept["tail"]} if self.keeps_tail else {}
        if len(self.series.offsets):  # only a regression has Hamiltonian moves
            optional["_diverging"] = kept["diverging"][:, 0] > 0
        return {
            "alpha": kept["alpha"],
            "innovation_mean": kept["innovation_mean"][:, 0],
            **self.series.design.split(kept["coefficients"]),
            "_log_season_scale": kept["log_season_scale"][:, 0],
            "_mixture": kept["mixture"].reshape(n_draws, 3, -1),
        } | optional

    def _advance(self, n_sweeps: int, out: Array) -> None:
        series, limit = self.series, count_limit(self.model.thinning)
        unusual = len(series.missing) or series.counts.max() > limit
        general = True if unusual or self.model.thinning == BINOMIAL else None
        arguments = self.rng, self.spec, self.state, self.point
        if self.model.published:
            published(*arguments, general, n_sweeps, out)
        else:
            collapsed(*arguments, self.proposal, general, n_sweeps, out)
