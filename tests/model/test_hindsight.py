"""The leave-one-out smoother, against a dense normal distribution."""

import numpy as np

from skbayests.model._hindsight import LinearSystem, corrections


def test_it_gives_the_mean_of_each_value_given_all_the_others():
    rng, n = np.random.default_rng(0), 12
    transition, first = np.array([[0.5, 0.4], [1.0, -0.2]]), np.diag([2.0, 3.0])
    loadings, noises = rng.normal(size=(n, 2)), rng.uniform(0.5, 2, n)
    state, rows = np.hstack([np.sqrt(first), np.zeros((2, n))]), []
    for t in range(n):  # each value, in terms of independent normals
        state[0, 2 + t] += noises[t] ** 0.5
        rows.append(loadings[t] @ state)
        state = transition @ state
    covariance, y = np.array(rows) @ np.array(rows).T, rng.normal(size=n)
    y[[0, 4, 5, 11]] = np.nan

    def mean(t, given):
        given = np.flatnonzero(given & ~np.isnan(y))
        inner = covariance[np.ix_(given, given)]
        return covariance[t, given] @ np.linalg.solve(inner, y[given])

    ahead = np.array([mean(t, np.arange(n) < t) for t in range(n)])
    system = LinearSystem(
        loadings, lambda _: transition[None], 0, noises[None], first[None]
    )
    found = ahead + corrections(system, (y - ahead)[None], np.ones((1, n)))[0]
    np.testing.assert_allclose(found, [mean(t, np.arange(n) != t) for t in range(n)])
