"""Draw from the posterior, afresh or from where the last fit stopped.

The model starts at the first observed count. Counts missing after the last one say
nothing about the parameters, and are left to the forecast to simulate.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from skbayests.counts._exposure import log_exposures
from skbayests.counts._model import CountModel
from skbayests.counts.auto._chain import AutoCountChain, after_last_count
from skbayests.counts.auto._parameters import SCALARS
from skbayests.counts.auto._posterior import AutoCountPosterior
from skbayests.counts.auto._prior import Prior, scaled_prior
from skbayests.counts.auto._report import minor, report
from skbayests.counts.auto._screen import Screening, without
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

    def _fit(self, data: Observations, run: Run, start: Any) -> AutoCountPosterior:
        if prior := self.prior:
            screening = Screening(prior.design, np.zeros(len(data.values), bool), {})
        else:
            screening = Screening.of(data, self.period)
        closed, counted = screening.closed, without(data, screening.closed)
        prior = prior or scaled_prior(data, screening.design, closed)
        lasts: list[Any] = [None] * run.n_chains
        carried = None
        if (old := _prior_of(start, prior)) is not None:
            prior, names = old, [x for x in start.state if x.startswith(_CHAIN)]
            lasts = [
                {name.removeprefix(_CHAIN): start.state[name][k] for name in names}
                for k in range(run.n_chains)
            ]
            same = np.array_equal(np.flatnonzero(closed), start.state["closed_rows"])
            if data.n_sampled > 0 and same:
                carried = _carry_over(data, start, prior, run.generator(run.n_chains))
        if carried:
            run = replace(run, n_warmup=0)

        # The model stands still while the series is closed, so those rows drop out.
        rows = np.arange(len(closed))[counted.span][~closed[counted.span]]
        offsets = log_exposures(data, prior.unit_exposure)
        series = data.values[rows], prior.design.standardised(data)[rows], offsets[rows]
        chains = [
            AutoCountChain(*series, prior, run.n_warmup, run.generator(k), last)
            for k, last in enumerate(lasts)
        ]
        draws, state = run_chains(chains, run, carried=carried, minor=minor)
        ends = [chain.state() for chain in chains]
        state |= {_CHAIN + name: np.array([x[name] for x in ends]) for name in ends[0]}
        state |= {k: np.asarray(x) for k, x in vars(prior).items() if k != "design"}
        state["stop"] = np.array(after_last_count(counted.values))
        state["scalars"] = np.array(list(SCALARS.places))
        state |= screening.state | {"closed_rows": np.flatnonzero(closed)}
        posterior = AutoCountPosterior(draws, state, prior.design)
        if not screening.state:
            return posterior
        return posterior.with_closure(data, run.generator(run.n_chains + 1))


def _prior_of(last: AutoCountPosterior | None, new: Prior) -> Prior | None:
    """Return the prior of the last fit, if its chains can carry on under it."""
    # The prior's table and the chains' state are laid out as "scalars" says.
    if last is None or last.state["scalars"].tolist() != list(SCALARS.places):
        return None
    table, ceiling, pilot, modes = (
        last.state[name] for name in ("table", "ceiling", "pilot", "modes")
    )
    unit = float(last.state["unit_exposure"])
    prior = Prior(table, float(ceiling), last.design, pilot, modes, unit)
    return prior if table.shape == new.table.shape and prior.is_near(new) else None


def _carry_over(
    data: Observations, last: AutoCountPosterior, prior: Prior, rng: np.random.Generator
) -> Arrays | None:
    """Reweight the last draws by the new counts, if those are few and complete."""
    first, stop = int(last.state["stop"]), data.span.stop
    is_many = stop - data.n_sampled > 0.1 * data.n_sampled
    has_closed = (last.state["closed_rows"] >= first).any()
    if is_many or has_closed or np.isnan(data.values[first:stop]).any():
        return None
    draws, periods = last.pooled(), last.periods(data)
    paths = last.started(draws, True, np.nanmax(data.values), may_close=False)
    log_weights, states = np.zeros(last.n_draws), paths.state.T.copy()
    for row in range(first, stop):
        paths.look_ahead(*periods[row][:2])
        if row >= data.n_sampled:
            log_weights += paths.log_masses(data.values[row])
        paths.absorb(data.values[row])
        if row + 1 == after_last_count(data.values):
            states = paths.state.T.copy()
    moved = report(last.layout.unpack(paths.parameters.T), states, prior)
    moved["_diverging"] = draws.get("_diverging", np.zeros(last.n_draws, bool))
    shape = last.draws["base_rate"].shape
    by_chain = {name: x.reshape(*shape, *x.shape[1:]) for name, x in moved.items()}
    return carry_over(by_chain, log_weights.reshape(shape), rng)
