"""Draw from the posterior, afresh or from where the last fit stopped.

The model starts at the first observed count. Counts missing after the last one say
nothing about the parameters, and are left to the forecast to simulate.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skbayests.counts._model import CountModel
from skbayests.counts.auto._chain import AutoCountChain
from skbayests.counts.auto._parameters import SCALARS
from skbayests.counts.auto._posterior import AutoCountPosterior
from skbayests.counts.auto._prior import Prior, scaled_prior
from skbayests.counts.auto._report import minor, report
from skbayests.model._observations import Observations
from skbayests.sampling._chains import run_chains
from skbayests.sampling._resampling import carry_over
from skbayests.sampling._run import Run
from skbayests.sampling._types import Arrays

_CHAIN = "chain_"  # starts the names of what a posterior keeps of each chain's state


@dataclass(frozen=True, kw_only=True)
class AutoCountModel(CountModel):
    """The automatic count model. By default its prior is scaled to each series."""

    prior: Prior | None = None

    def fit(
        self, data: Observations, run: Run, start: Any = None
    ) -> AutoCountPosterior:
        prior = self.prior or scaled_prior(data, self.period)
        lasts: list[Any] = [None] * run.n_chains
        carried = None
        if (old := _prior_of(start, prior)) is not None:
            prior, names = old, [x for x in start.state if x.startswith(_CHAIN)]
            lasts = [
                {name.removeprefix(_CHAIN): start.state[name][k] for name in names}
                for k in range(run.n_chains)
            ]
            if data.n_sampled > 0:
                carried = _carry_over(data, start, prior, run.generator(run.n_chains))
        if carried:
            run = replace(run, n_warmup=0)

        series = data.values[data.span], prior.design.standardised(data)[data.span]
        chains = [
            AutoCountChain(*series, prior, run.n_warmup, run.generator(k), last)
            for k, last in enumerate(lasts)
        ]
        draws, state = run_chains(chains, run, carried=carried, minor=minor)
        ends = [chain.state() for chain in chains]
        state |= {_CHAIN + name: np.array([x[name] for x in ends]) for name in ends[0]}
        state |= {k: np.asarray(x) for k, x in vars(prior).items() if k != "design"}
        state["stop"] = np.array(data.span.stop)
        state["scalars"] = np.array(list(SCALARS.places))
        return AutoCountPosterior(draws, state, prior.design)


def _prior_of(last: AutoCountPosterior | None, new: Prior) -> Prior | None:
    """Return the prior of the last fit, if its chains can carry on under it."""
    # The prior's table and the chains' state are laid out as "scalars" says.
    if last is None or last.state["scalars"].tolist() != list(SCALARS.places):
        return None
    table, ceiling, pilot, modes = (
        last.state[name] for name in ("table", "ceiling", "pilot", "modes")
    )
    prior = Prior(table, float(ceiling), last.design, pilot, modes)
    return prior if table.shape == new.table.shape and prior.is_near(new) else None


def _carry_over(
    data: Observations, last: AutoCountPosterior, prior: Prior, rng: np.random.Generator
) -> Arrays | None:
    """Reweight the last draws by the new counts, if those are few and complete."""
    start, stop = int(last.state["stop"]), data.span.stop
    if stop - start > 0.1 * start or np.isnan(data.values[start:stop]).any():
        return None
    draws, columns = last.pooled(), last.design.columns(data)
    paths = last.started(draws, True, np.nanmax(data.values))
    log_weights = np.zeros(last.n_draws)
    for row in range(start, stop):
        paths.look_ahead(columns[row])
        log_weights += paths.log_masses(data.values[row])
        paths.absorb(data.values[row])
    moved = report(last.layout.unpack(paths.parameters.T), paths.state.T, prior)
    moved["_diverging"] = draws.get("_diverging", np.zeros(last.n_draws, bool))
    shape = last.draws["base_rate"].shape
    by_chain = {name: x.reshape(*shape, *x.shape[1:]) for name, x in moved.items()}
    return carry_over(by_chain, log_weights.reshape(shape), rng)
