"""Draw from the posterior, afresh or from where the last fit stopped.

The model starts at the first observed count. Counts missing after the last one say
nothing about the parameters, and are left to the forecast to simulate.

A fit's ``state`` holds the prior, the ``span`` of rows that was used, and where
each chain stopped. Its hidden draws are ``_parameters``, and ``_state``: the state
after the span, which carries what the draw inferred about missing counts.
"""

from dataclasses import asdict, fields, replace

import numpy as np

from skbayests.counts.auto._chain import AutoCountChain
from skbayests.counts.auto._paths import Paths
from skbayests.counts.auto._prior import Prior, scaled_prior
from skbayests.sampling._chains import run_chains
from skbayests.sampling._resampling import carry_over
from skbayests.sampling._run import Run
from skbayests.sampling._types import Arrays, Fit, Observations

_CHAIN_STATE = ("position", "tuning", "root", "missing_counts")


def prior_of(fit: Fit) -> Prior:
    """Return the prior that a fit was made under."""
    saved = {field.name: fit.state[field.name] for field in fields(Prior)}
    return Prior(ceiling=float(saved.pop("ceiling")), **saved)


def sample(
    data: Observations, run: Run, last: Fit | None = None, prior: Prior | None = None
) -> Fit:
    """Sample under ``prior``, by default the one scaled to the data."""
    prior = prior or scaled_prior(data)
    first, stop = data.span.start, data.span.stop
    starts: list[Arrays | None] = [None] * run.n_chains
    carried = None
    if last is not None and prior_of(last).is_near(prior):
        prior = prior_of(last)
        starts = [
            {name: last.state[name][chain] for name in _CHAIN_STATE}
            for chain in range(run.n_chains)
        ]
        if data.n_sampled > 0:
            carried = _carry_over(data, last, stop, run.generator(run.n_chains))
    if carried:
        run = replace(run, n_warmup=0)

    values, columns = data.values[first:stop], prior.columns(data)[first:stop]
    chains = [
        AutoCountChain(values, columns, prior, run.n_warmup, run.generator(k), start)
        for k, start in enumerate(starts)
    ]
    draws, convergence = run_chains(chains, run, carried=carried)
    state = {name: np.asarray(value) for name, value in asdict(prior).items()}
    for name in _CHAIN_STATE:
        state[name] = np.array([chain.state()[name] for chain in chains])
    state |= {"span": np.array([first, stop]), "convergence": convergence}
    return Fit(draws, state)


def _carry_over(
    data: Observations, last: Fit, stop: int, rng: np.random.Generator
) -> Arrays | None:
    """Reweight the last draws by the new counts, if those are few and complete."""
    start = int(last.state["span"][1])
    if stop - start > 0.1 * start or np.isnan(data.values[start:stop]).any():
        return None
    draws, prior = last.pooled(), prior_of(last)
    paths = Paths(draws["_parameters"], draws["_state"], prior, np.nanmax(data.values))
    columns, log_weights = prior.columns(data), np.zeros(len(draws["_state"]))
    for row in range(start, stop):
        paths.look_ahead(columns[row])
        log_weights += paths.log_masses(data.values[row])
        paths.absorb(data.values[row])
    shape = last.draws["_state"].shape
    moved = last.draws | {"_state": paths.state.T.reshape(shape)}
    return carry_over(moved, log_weights.reshape(shape[:2]), rng)
