"""The posterior of a regression with autoregressive errors, from arrays to arrays."""

import numpy as np

from skbayests.ar._chain import ARChain
from skbayests.ar._prior import ARPrior
from skbayests.ar._problem import OUTLIER_SCALE, Specification, build_problem
from skbayests.linear._regression import Regression
from skbayests.sampling._chains import run_chains
from skbayests.sampling._run import Run
from skbayests.sampling._types import Fit, Observations


def sample(
    data: Observations, spec: Specification, prior: ARPrior, run: Run, last: Fit | None
) -> Fit:
    """Draw from the posterior, starting each chain where ``last`` left it."""
    regression = Regression.build(data, spec.ignores_level)
    problem = build_problem(regression, spec, prior)
    chains = [
        ARChain(regression, spec, problem, run.generator(c))
        for c in range(run.n_chains)
    ]
    if last is not None:
        for number, chain in enumerate(chains):
            chain.resume({name: x[number, -1] for name, x in last.draws.items()})
    draws, convergence = run_chains(chains, run, extend=not spec.metropolis)
    shape = draws["sigma"].shape
    d = draws.get("d", np.full(shape, spec.differences[0])) - spec.differences[0]
    order = draws.get("p", np.full(shape, spec.orders[0])) - spec.orders[0]
    counts = np.bincount(
        (d * len(spec.orders) + order).ravel(), minlength=spec.n_models
    )
    state = regression.state() | spec.state(counts / counts.sum())
    state |= {"convergence": convergence, "tail_stop": np.array(data.span.stop)}
    if spec.outliers:
        chances = np.zeros(len(data.values))
        chances[data.span] = np.mean([c.outlier_shares() for c in chains], axis=0)
        state["outlier_probability"] = np.where(np.isnan(data.values), np.nan, chances)
        state["outlier_scale"] = np.array(OUTLIER_SCALE * regression.unit)
    return Fit(draws, state)
