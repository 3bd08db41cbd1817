"""Simulation-based calibration, for every sampler.

A trial draws parameters from a fixed proper prior, simulates a series from them,
and samples the posterior. If the sampler is right, the true value of any quantity
is distributed as one more posterior draw, so its rank among them is uniform.

That holds for draws from the prior too, unless the quantity involves the data. So
the log likelihood is always among the quantities.

A rank's mean shows a bias, and its second moment a posterior that is too wide or
too narrow. Both are tested by z-scores, at a false-alarm rate of 1 in 1,000 for
each call, shared among the quantities.

``SKBAYESTS_DEPTH=10`` runs ten times the trials.
"""

import os
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numba
import numpy as np
from scipy import stats

from skbayests.sampling._jit import _KERNEL

FALSE_ALARM_RATE = 1e-3
DEPTH = int(os.environ.get("SKBAYESTS_DEPTH", "1"))
FIT = "log likelihood"


class Trial(NamedTuple):
    """The true parameters, and nearly independent draws of shape (draw, ...).

    ``measure`` turns such draws into named quantities of shape (draw, ...).
    """

    truth: dict
    draws: dict
    measure: Callable


def log_likelihoods(posterior, draws, data, n_new=0):
    """Return that of the series for each draw, and that of the values of an update."""
    scored = replace(posterior, draws={name: x[None] for name, x in draws.items()})
    terms = scored.log_likelihood(replace(data, n_sampled=0), np.random.default_rng(0))
    found = {FIT: np.nansum(terms, axis=1)}
    return found | ({"new values": terms[:, -n_new:].sum(axis=1)} if n_new else {})


def recompiled(kernel):
    """Compile a kernel afresh and uncached, so that it calls patched routines."""
    return numba.njit(**_KERNEL)(kernel.py_func)


def run_trials(trial, n_trials):
    return [trial(rng) for rng in np.random.default_rng(0).spawn(DEPTH * n_trials)]


def tabulate(trials):
    """Return each scalar quantity as (trial, 1 + draw), with its true value first."""
    rows = {}
    for truth, draws, measure in trials:
        joined = {name: np.concatenate([[x], draws[name]]) for name, x in truth.items()}
        for name, values in measure(joined).items():
            for k, column in enumerate(values.reshape(len(values), -1).T, 1):
                label = name if values.ndim == 1 else f"{name} {k}"
                rows.setdefault(label, []).append(column)
    return {name: np.array(values) for name, values in rows.items()}


def z_scores(tables):
    scores, rng = {}, np.random.default_rng(1)
    for name, table in tables.items():
        below, tied = (table < table[:, :1]).sum(1), (table == table[:, :1]).sum(1)
        ranks = 2 * (below + rng.random(len(table)) * tied) / table.shape[1] - 1
        scale = np.sqrt(len(table))
        scores[name, "bias"] = scale * np.sqrt(3) * ranks.mean()
        scores[name, "width"] = scale * np.sqrt(5) * (1.5 * ranks**2 - 0.5).mean()
        if table.dtype.kind == "i":  # an order, whose many ties blur its ranks
            for value in np.unique(table):
                hits = table == value
                excess = hits[:, 0].sum() - hits.mean(axis=1).sum()
                scores[name, f"is {value}"] = excess / np.sqrt(
                    hits.var(axis=1).sum() + 1
                )
    return scores


def failures(tables):
    scores = z_scores(tables)
    limit = stats.norm.isf(FALSE_ALARM_RATE / (2 * len(scores)))
    return {key: round(float(z), 1) for key, z in scores.items() if not abs(z) < limit}


def ignoring_the_data(trials, n_draws=20):
    """Put the truths of other trials, which are prior draws, in place of the draws."""
    for k, trial in enumerate(trials):
        others = [trials[k - j].truth for j in range(1, n_draws + 1)]
        draws = {name: np.array([x[name] for x in others]) for name in trial.truth}
        yield trial._replace(draws=draws)


def narrowed(tables):
    """Shrink the draws by 25%, for each quantity that never ties with the truth."""
    for name, table in tables.items():
        if name != FIT and not (table[:, 1:] == table[:, :1]).any():
            centres = np.median(table[:, 1:], axis=1, keepdims=True)
            draws = centres + 0.75 * (table[:, 1:] - centres)
            yield name, np.hstack([table[:, :1], draws])


def assert_calibrated(trial, n_trials):
    """Check the sampler, and that these very trials would have shown two faults."""
    trials = run_trials(trial, n_trials)
    tables = tabulate(trials)
    found = failures(tables)
    assert not found, f"the ranks are not uniform; z-scores: {found}"
    assert (FIT, "bias") in failures(tabulate(ignoring_the_data(trials)))
    narrow = dict(narrowed(tables))
    noticed = [name for name, kind in failures(tables | narrow) if kind == "width"]
    assert len(noticed) > len(narrow) / 2, f"of {list(narrow)}, only {noticed}"


def assert_rejected(trial, n_trials):
    """Check that those trials, or the first quarters of them, notice a fault."""
    trials, streams = [], np.random.default_rng(0).spawn(DEPTH * n_trials)
    for quarter in np.array_split(streams, 4):
        trials += map(trial, quarter)
        if failures(tabulate(trials)):
            return
    raise AssertionError("the harness did not notice the broken sampler")
