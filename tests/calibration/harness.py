"""Simulation-based calibration, for every sampler.

A trial draws parameters from a fixed proper prior, simulates a series from them,
and samples the posterior. If the sampler is right, the true value of any quantity
is distributed as one more posterior draw, so its rank among them is uniform.

A rank's mean shows a bias, and its second moment a posterior that is too wide or
too narrow. Both are tested by z-scores, at a false-alarm rate of 1 in 1,000 for
each call, shared among the quantities.
"""

import numpy as np
from scipy import stats

FALSE_ALARM_RATE = 1e-3


def z_scores(trial, n_trials, seed=0):
    """Return two z-scores for each quantity.

    ``trial(rng)`` returns two dicts: each quantity's true value, and its posterior
    draws as a 1-D array. The draws should be nearly independent.
    """
    ranks = {}
    for rng in np.random.default_rng(seed).spawn(n_trials):
        truth, draws = trial(rng)
        for name, value in truth.items():
            below, tied = np.sum(draws[name] < value), np.sum(draws[name] == value)
            rank = (below + rng.random() * (tied + 1)) / (len(draws[name]) + 1)
            ranks.setdefault(name, []).append(2 * rank - 1)
    scores = {}
    for name, values in ranks.items():
        values = np.array(values)
        scale = np.sqrt(len(values))
        scores[f"{name} bias"] = scale * np.sqrt(3) * values.mean()
        scores[f"{name} width"] = scale * np.sqrt(5) * (1.5 * values**2 - 0.5).mean()
    return scores


def failures(trial, n_trials, seed=0):
    scores = z_scores(trial, n_trials, seed)
    limit = stats.norm.isf(FALSE_ALARM_RATE / (2 * len(scores)))
    return {name: round(z, 1) for name, z in scores.items() if not abs(z) < limit}


def assert_calibrated(trial, n_trials):
    found = failures(trial, n_trials)
    assert not found, f"the ranks are not uniform; z-scores: {found}"


def assert_rejected(trial, n_trials):
    assert failures(trial, n_trials), "the harness did not notice the broken sampler"
