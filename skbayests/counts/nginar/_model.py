"""The posterior of NGINAR, from arrays to arrays."""

from dataclasses import replace

import numpy as np

from skbayests.counts.nginar._chain import NGINARChain
from skbayests.counts.nginar._prior import NGINARPrior
from skbayests.counts.nginar._problem import Series, Specification, build_problem
from skbayests.counts.nginar._quasi import fit_quasi
from skbayests.counts.nginar._step import log_likelihood
from skbayests.sampling._chains import run_chains
from skbayests.sampling._resampling import carry_over
from skbayests.sampling._run import Run
from skbayests.sampling._types import Arrays, Fit, Observations


def sample(
    data: Observations,
    spec: Specification,
    prior: NGINARPrior,
    run: Run,
    last: Fit | None,
) -> Fit:
    """Draw from the posterior. After ``last``, reuse what still holds of it."""
    series = Series.build(data, prior.coef_sd)
    quasi = fit_quasi(
        series.counts, spec.order, spec.thinning, series.columns, series.prior_sds
    )
    problem = build_problem(series, quasi, spec, prior)
    chains = [
        NGINARChain(series, quasi, problem, spec, run.generator(c))
        for c in range(run.n_chains)
    ]
    carried = None
    if last is not None and (carried := _carry_over(data, series, last, run)):
        run = replace(run, n_warmup=run.n_warmup // 10)
        for number, chain in enumerate(chains):
            chain.resume(
                {name: x[number, -1] for name, x in carried.items()},
                last.state["tuning"][number],
            )
    draws, convergence = run_chains(
        chains, run, carried=carried, extend=not spec.published
    )
    state = {
        "convergence": convergence,
        "thinning": np.array(spec.thinning),
        "ceiling": np.array(problem.constants[0].ceiling),
        "typical_count": np.array(problem.constants[0].typical_count),
        "covariate_centres": series.centres,
        "tail_stop": np.array(series.stop),
        "tuning": np.array([chain.state.scalars[0].tolist() for chain in chains]),
    }
    return Fit(draws, state)


def _carry_over(
    data: Observations, series: Series, last: Fit, run: Run
) -> Arrays | None:
    """Reweight the last draws, if the model and its prior have hardly changed."""
    n_new = len(data.values) - data.n_sampled
    if len(series.centres) or "_tail" in last.draws or n_new > 0.1 * data.n_sampled:
        return None
    terms = log_likelihood(last, data, np.arange(data.n_sampled, len(data.values)))
    weights = terms.sum(axis=1).reshape(run.n_chains, -1)
    return carry_over(last.draws, weights, run.generator(run.n_chains))
