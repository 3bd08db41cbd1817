"""The harness itself, on a normal mean whose posterior is known."""

import numpy as np
import pytest

from tests.calibration.harness import assert_calibrated, assert_rejected


def trial(shift=0.0, width=1.0):
    def run(rng):
        truth = rng.normal()
        mean = rng.normal(truth) / 2 + shift
        return {"mean": truth}, {"mean": rng.normal(mean, width * np.sqrt(0.5), 50)}

    return run


def test_the_exact_posterior_passes():
    assert_calibrated(trial(), 2000)


@pytest.mark.parametrize("fault", [{"shift": 0.15}, {"width": 0.8}, {"width": 1.25}])
def test_a_small_fault_is_rejected(fault):
    assert_rejected(trial(**fault), 2000)
