import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statsmodels.tsa.arima_process import arma_pacf

from skbayests.sampling import _linalg, _pacf
from skbayests.sampling import _vector_math as vector
from skbayests.sampling._jit import OPTIONS

partials = st.lists(st.floats(-0.9, 0.9), min_size=1, max_size=6).map(np.array)


@pytest.mark.parametrize(
    ("function", "reference", "x", "atol"),
    [
        (vector.exp, np.exp, np.linspace(-700, 700, 999), 0),
        (vector.log, np.log, np.geomspace(1e-300, 1e300, 999), 1e-15),
        (vector.normal_tail, stats.norm.sf, np.linspace(0, 36, 999), 0),
    ],
)
def test_vector_functions(function, reference, x, atol):
    compiled = numba.njit(**OPTIONS)(lambda x: [function(value) for value in x])
    np.testing.assert_allclose(compiled(x), reference(x), rtol=1e-12, atol=atol)


@given(partials)
def test_the_durbin_levinson_map(r):
    coefficients = _pacf.to_coefficients(r)
    np.testing.assert_allclose(
        arma_pacf([1, *-coefficients], [1], len(r) + 1)[1:], r, atol=1e-6
    )
    np.testing.assert_allclose(_pacf.to_partials(coefficients), r, atol=1e-9)
    values = np.zeros(len(r))
    for order, partial in enumerate(r):
        _pacf.raise_order(values, order, partial)
    np.testing.assert_allclose(values, coefficients, atol=1e-12)
    assert _pacf.lower_orders(values, len(r))
    np.testing.assert_allclose(values, r, atol=1e-9)
    assert not _pacf.lower_orders(np.append(coefficients, 1.01), len(r) + 1)


def test_cholesky_and_its_solves():
    rng = np.random.default_rng(0)
    root, target = rng.normal(size=(5, 9)), rng.normal(size=5)
    factor, solution = root @ root.T, target.copy()
    _linalg.cholesky(factor, 5)
    _linalg.solve_lower(factor, solution, 5)
    _linalg.solve_upper(factor, solution, 5)
    np.testing.assert_allclose(root @ root.T @ solution, target)
