"""With NUMBA_DISABLE_JIT=1 the kernels run as Python, and give the compiled results."""

import json

import numpy as np
import pytest

from skbayests import (
    ABCMAForecaster,
    AutoCountForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    NGINARForecaster,
)
from tests.forecasters import covariates, few_draws, forecast, monthly, small
from tests.processes import output_of, python

pytestmark = pytest.mark.slow

PLAIN = monthly(24).astype(float)
GAPPED = PLAIN.mask(np.isin(np.arange(24), [9, 22])) + 30 * (np.arange(24) == 15)
X = covariates(monthly(26).index)
ROBUST = {"p": "auto", "d": "auto", "errors": "student_t", "outliers": True, "sp": 4}
CASES = {
    "ar": (BayesARForecaster, {"p": 3}, PLAIN, None),
    "ar, paper": (
        BayesARForecaster,
        {"p": 3, "sampler": "metropolis", "prior": "published"},
        PLAIN,
        None,
    ),
    "ar, every option": (BayesARForecaster, ROBUST, GAPPED, X),
    "ma": (ABCMAForecaster, {"n_simulations": 100}, GAPPED, X),
    "ma, direct": (ABCMAForecaster, {"simulator": "direct", "d": "auto"}, PLAIN, None),
    "nginar": (NGINARForecaster, {"p": 2}, PLAIN, None),
    "nginar, paper": (NGINARForecaster, {"p": 2, "sampler": "gibbs"}, GAPPED, None),
    "nginar, binomial": (NGINARForecaster, {"thinning": "binomial"}, GAPPED, None),
    "nginar, season": (NGINARForecaster, {"thinning": "poisson", "sp": 4}, GAPPED, X),
    "auto count": (AutoCountForecaster, {"sp": 4}, GAPPED, X),
    "auto count, short": (AutoCountForecaster, {"sp": 4}, PLAIN[12:] // 6, None),
    "smoother": (BayesETSForecaster, {"sp": 4}, GAPPED[10:], X),
}


def result(case):
    """The chains are short, since a long one would magnify the rounding errors."""
    cls, arguments, y, X = CASES[case]
    short = {"n_warmup": 4, "n_chains": 1} if hasattr(cls(), "n_chains") else {}
    forecaster = small(cls, n_draws=4, **short, **arguments).fit(y[:-1], X)
    forecaster.update(y, X)
    return [
        *forecaster.summary()["mean"],
        *forecast(forecaster, [1], X).ravel(),
        *forecaster.sample_paths([1], 3, X).to_numpy(float).ravel(),
    ]


@pytest.fixture(scope="module")
def interpreted():
    code = """
import inspect, json
from skbayests.ar._chain import advance
from tests.sampling.test_without_jit import CASES, result
assert inspect.isfunction(advance)
print(json.dumps({case: result(case) for case in CASES}))
"""
    return json.loads(output_of(python(code, NUMBA_DISABLE_JIT="1")))


@few_draws
@pytest.mark.parametrize("case", CASES)
def test_python_gives_the_compiled_result(case, interpreted):
    tolerance = 1e-3 if case == "auto count, short" else 1e-6  # single precision
    np.testing.assert_allclose(interpreted[case], result(case), tolerance, atol=1e-9)
