import os

import numpy as np
import pytest

from skbayests.sampling import _chains
from skbayests.sampling._chains import run_chains
from skbayests.sampling._convergence import convergence_warning
from skbayests.sampling._run import Run
from tests.forecasters import every_class, few_draws, forecast, monthly, small


class Autoregression:
    def __init__(self, memory, seed):
        self.memory = memory
        self.rng = np.random.default_rng(seed)
        self.x = 0.0
        self.n_sweeps = 0

    def warm_up(self, n_sweeps):
        for _ in range(n_sweeps):
            self.x = self.memory * self.x + self.rng.normal()
        self.n_sweeps += n_sweeps

    def draw(self, n_draws, thin):
        return {"x": np.array([self.warm_up(thin) or self.x for _ in range(n_draws)])}


@pytest.mark.parametrize(("memory", "extended"), [(0.0, False), (0.8, True)])
def test_chains_run_on_only_if_they_must(memory, extended):
    chains = [Autoregression(memory, seed) for seed in range(2)]
    draws, state = run_chains(chains, Run(n_draws=1001, n_warmup=10))
    assert draws["x"].shape == (2, 1001)
    assert state["lowest_ess"] >= 400 and state["highest_r_hat"] <= 1.01
    assert (chains[0].n_sweeps > 1011) == extended


def test_a_gentle_run_keeps_its_draws_in_order_and_stops_sooner():
    class Timed(Autoregression):
        def draw(self, n_draws, thin):
            times = self.n_sweeps + thin * np.arange(1, n_draws + 1)
            return super().draw(n_draws, thin) | {"_time": times}

    n_sweeps = {False: 0, True: 0}
    for gently in n_sweeps:
        for seed in range(20):
            chains = [Timed(0.65, [seed, k]) for k in range(2)]
            draws, state = run_chains(chains, Run(n_draws=400), gently=gently)
            assert draws["x"].shape == (2, 400) and state["lowest_ess"] >= 400
            gaps = np.diff(draws["_time"])
            assert 0 < gaps.min() <= gaps.max() <= 2 * state["thinning"]
            n_sweeps[gently] += chains[0].n_sweeps
    assert n_sweeps[True] < n_sweeps[False]


@pytest.mark.parametrize("memory", [0.95, 0.9999])
def test_a_hidden_parameter_extends_the_run_or_is_named(memory):
    class Pair(Autoregression):
        def draw(self, n_draws, thin):
            slow = super().draw(n_draws, thin)["x"]
            return {"x": self.rng.normal(size=n_draws), "_slow": slow}

    chains = [Pair(memory, seed) for seed in range(2)]
    found = run_chains(chains, Run(1000, 100), minor=lambda x: {"slow": x["_slow"]})
    assert chains[0].n_sweeps > 1100
    assert ("worst in slow" in convergence_warning(*found)) == (memory > 0.99)


@pytest.mark.parametrize(("stuck", "goes_on"), [((400, 800), True), ((0, 9e9), False)])
def test_only_a_chain_that_never_mixed_is_given_up(stuck, goes_on):
    class Sticky(Autoregression):
        def draw(self, n_draws, thin):
            times = self.n_sweeps + thin * np.arange(n_draws)
            x = super().draw(n_draws, thin)["x"]
            return {"x": np.where((stuck[0] <= times) & (times < stuck[1]), 5.0, x)}

    chains = [Sticky(0.8, 0), Autoregression(0.8, 1)]
    state = run_chains(chains, Run(n_draws=400))[1]
    assert state["thinning"] >= 16 if goes_on else state["thinning"] == 1


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_every_core_means_those_that_the_process_may_use():
    allowed = os.sched_getaffinity(0)
    try:
        os.sched_setaffinity(0, {min(allowed)})
        assert Run(1, n_jobs=-1).n_threads == 1
    finally:
        os.sched_setaffinity(0, allowed)


@few_draws
@pytest.mark.kernels
@every_class
def test_the_size_of_the_chunks_changes_nothing(cls, monkeypatch):
    y = monthly().astype(float).mask(np.arange(40) == 9)
    expected = forecast(small(cls, sp=4).fit(y))
    monkeypatch.setattr(_chains, "_CHUNK_SECONDS", 0.0)
    np.testing.assert_array_equal(forecast(small(cls, sp=4).fit(y)), expected)
