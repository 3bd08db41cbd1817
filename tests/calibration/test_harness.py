"""The harness itself, on a normal mean whose posterior is known."""

import numpy as np
import pytest

from tests.calibration import harness
from tests.calibration.harness import FIT, Trial, assert_calibrated, assert_rejected


def trial(shift=0.0, width=1.0):
    def run(rng):
        truth = rng.normal()
        y = rng.normal(truth)
        draws = rng.normal(y / 2 + shift, width * np.sqrt(0.5), 50)
        return Trial(
            {"mean": truth},
            {"mean": draws},
            lambda x: x | {FIT: -((x["mean"] - y) ** 2)},
        )

    return run


def test_the_exact_posterior_passes():
    assert_calibrated(trial(), 2000)


@pytest.mark.parametrize("fault", [{"shift": 0.15}, {"width": 0.8}, {"width": 1.25}])
def test_a_small_fault_is_rejected(fault):
    assert_rejected(trial(**fault), 2000)


def test_only_the_likelihood_shows_that_the_data_were_ignored():
    blind = harness.ignoring_the_data(harness.run_trials(trial(), 2000))
    assert {name for name, _ in harness.failures(harness.tabulate(blind))} == {FIT}


def test_too_few_trials_do_not_pass(monkeypatch):
    monkeypatch.setattr(harness, "DEPTH", 1)
    with pytest.raises(AssertionError):
        assert_calibrated(trial(), 25)
