"""Hamiltonian Monte Carlo, on targets that are no model of the package."""

import math

import numpy as np

from skbayests.sampling._chains import run_chains
from skbayests.sampling._convergence import convergence_warning
from skbayests.sampling._hamiltonian import HamiltonianChain, Target, run_sweeps
from skbayests.sampling._jit import kernel, routine
from skbayests.sampling._run import Run


@routine
def log_density(target, position, gradient, outputs):
    """A normal, by its precision, cut off where its first coordinate passes a wall."""
    precision, wall = target
    total = 0.0
    for i in range(len(position)):
        gradient[i] = 0.0
        for j in range(len(position)):
            gradient[i] -= precision[i, j] * position[j]
        total += 0.5 * gradient[i] * position[i]
    return total if position[0] < wall else -math.inf


@kernel
def sweep(target, sampler, adapt, normals, uniforms, trace):
    run_sweeps(log_density, target, sampler, adapt, normals, uniforms, trace)


def sample(covariance, wall=math.inf):
    target, run = Target(sweep, (np.linalg.inv(covariance), wall)), Run(2000, 300, 2)
    start = {"position": -np.ones(len(covariance))}
    chains = [HamiltonianChain(target, start, 300, run.generator(k)) for k in range(2)]
    return run_chains(chains, run)


def test_a_stretched_normal():
    scales = np.array([0.1, 1.0, 30.0])
    covariance = np.outer(scales, scales) * (0.9 + 0.1 * np.eye(3))
    draws, state = sample(covariance)
    white = (
        draws["position"].reshape(-1, 3)
        @ np.linalg.inv(np.linalg.cholesky(covariance)).T
    )
    assert state["lowest_ess"] > 1000 and convergence_warning(draws, state) == ""
    assert np.abs(white.mean(axis=0)).max() < 4 / math.sqrt(1000)
    assert np.abs(np.cov(white.T) - np.eye(3)).max() < 4 * math.sqrt(2 / 1000)
    assert not draws["_diverging"].any()


def test_a_wall_makes_trajectories_diverge_but_biases_nothing():
    draws, state = sample(np.eye(1), wall=0.0)
    error = math.sqrt((1 - 2 / math.pi) / state["lowest_ess"])
    assert abs(draws["position"].mean() + math.sqrt(2 / math.pi)) < 4 * error
    assert f"{draws['_diverging'].sum()} of 4000" in convergence_warning(draws, state)
