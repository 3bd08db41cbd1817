"""The regression with autoregressive errors."""

from dataclasses import dataclass

import numpy as np

from skbayests.ar._chain import ARChain
from skbayests.ar._spec import OUTLIER_SCALE, build_spec
from skbayests.linear._model import LinearModel
from skbayests.linear._posterior import LinearPosterior
from skbayests.linear._regression import Regression, season_prior_of
from skbayests.model._observations import Observations
from skbayests.sampling._chains import run_chains
from skbayests.sampling._run import Run
from skbayests.sampling._types import Arrays


@dataclass(frozen=True, kw_only=True)
class ARModel(LinearModel):
    """The models to average over, and how to sample them."""

    student_t: bool = False
    metropolis: bool = False

    values_for_each_lag = 5

    @property
    def least_length(self) -> int:
        conditional = self.prior.initial == "flat"
        return super().least_length + conditional * self.orders[:2][-1]

    def sample(
        self,
        regression: Regression,
        data: Observations,
        run: Run,
        start: LinearPosterior | None,
    ) -> tuple[Arrays, Arrays]:
        """Draw from the posterior, starting each chain where ``start`` left it."""
        spec = build_spec(regression, self)
        chains = [ARChain(regression, self, spec, rng) for rng in run.generators()]
        if start is not None:
            for number, chain in enumerate(chains):
                chain.resume({name: x[number, -1] for name, x in start.draws.items()})
        draws, state = run_chains(
            chains, run, extend=not self.metropolis, minor=season_prior_of
        )
        zeros = np.zeros(draws["sigma"].shape, int)
        d = draws["d"] - self.differences[0] if "d" in draws else zeros
        order = draws["p"] - self.orders[0] if "p" in draws else zeros
        counts = np.bincount((d * len(self.orders) + order).flat, None, self.n_models)
        state["order_probabilities"] = counts / counts.sum()
        state["tail_stop"] = np.array(data.span.stop)
        if self.outliers:
            chances = np.zeros(len(data.values))
            chances[data.span] = np.mean([c.outlier_shares() for c in chains], axis=0)
            chances[np.isnan(data.values)] = np.nan
            state["outlier_probability"] = chances
            state["outlier_scale"] = np.array(OUTLIER_SCALE * regression.unit)
        return draws, state
