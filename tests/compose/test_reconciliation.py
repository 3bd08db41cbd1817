"""Reconciliation as a function of paths."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from skbayests.compose._reconciliation import Structure, reconcile

N = 50_000
CROSSED = np.vstack([np.ones(6), np.repeat(np.eye(2), 3, 1), np.tile(np.eye(3), 2)])


def reconciled(parts, totals, matrix=None, is_whole=False, effect=0.0):
    matrix = csr_array(np.ones((1, len(parts))) if matrix is None else matrix)
    parts, totals = parts.astype(float), np.array(totals, float, ndmin=3)
    rng = np.random.default_rng(1)
    reconcile(
        parts,
        totals,
        np.outer([effect, 0], np.ones(totals.shape[1])),
        Structure(matrix, matrix),
        is_whole,
        rng,
    )
    return parts


def normals(means, sds):
    noise = np.random.default_rng(len(sds)).normal(size=(len(sds), N))
    return np.reshape(means, (-1, 1)) + np.reshape(sds, (-1, 1)) * noise


@pytest.mark.parametrize("rho", [0.0, 0.6])
def test_normal_parts_get_the_correlation_that_their_total_implies(rho):
    sds = np.array([1, 3, 10, 20])
    covariance = np.outer(sds, sds) * (rho + (1 - rho) * np.eye(4))
    parts = reconciled(normals(0, sds), normals(0, [covariance.sum() ** 0.5]))
    assert np.abs((np.cov(parts) - covariance) / np.outer(sds, sds)).max() < 0.06


def test_crossed_totals_give_the_correlations_of_stores_and_of_items():
    covariance = CROSSED.T * [0.1, 0.4, 0.4, 0.2, 0.2, 0.2] @ CROSSED + 0.3 * np.eye(6)
    sds = np.sqrt(np.diag(CROSSED @ covariance @ CROSSED.T))
    totals = np.random.default_rng(2).normal(0, sds, (N, 6)).T
    parts = reconciled(normals(0, np.ones(6)), totals, CROSSED)
    np.testing.assert_allclose(np.cov(parts), covariance, atol=0.06)


def test_the_less_certain_part_takes_the_gap():
    parts = reconciled(normals(0, [1, 1, 10]), normals(5, [0.5]))
    np.testing.assert_allclose(parts.mean(axis=1), [0.05, 0.05, 4.9], atol=0.05)
    assert parts.sum(axis=0).std() == pytest.approx(0.5, rel=0.1)


def test_an_uncertain_total_gives_way():
    parts = reconciled(normals(0, [1, 1, 1]), normals(50, [100]))
    np.testing.assert_allclose(parts.mean(axis=1), 0, atol=0.1)


@pytest.mark.parametrize("effect, is_heard", [(100.0, False), (0.0, True)])
def test_a_second_model_gives_way_only_if_it_misses_an_effect(effect, is_heard):
    totals = [normals(0, [2]), normals(-100, [2])]
    parts = reconciled(normals(0, np.ones(4)), totals, effect=effect)
    mean = parts.sum(axis=0).mean()
    assert mean < -30 if is_heard else abs(mean) < 0.4


def test_parts_keep_their_zeros_beside_a_signed_one():
    rng = np.random.default_rng(0)
    parts = rng.gamma(2, 20, (3, N)) * (rng.random((3, N)) < [[0.3], [1], [0]])
    before = np.vstack([parts, normals(-5, [10])])
    after = reconciled(before, normals(35, [20]))
    assert (after[:3] >= 0).all() and after.sum(axis=0).mean() < 40
    np.testing.assert_array_equal((after == 0).sum(axis=1), (before == 0).sum(axis=1))


@given(st.lists(st.sampled_from([0, 0.002, 0.01, 2, 1e7]), min_size=12, max_size=12))
def test_counts_stay_whole_however_the_forecasts_disagree(means):
    paths = np.random.default_rng(0).poisson(np.array(means)[:, None], (12, 300))
    parts = reconciled(paths[:6], paths[6:], CROSSED, is_whole=True)
    assert (parts >= 0).all() and (parts % 1 == 0).all()
    assert not parts[np.array(means[:6]) == 0].any()


@given(
    st.lists(st.sampled_from([0.002, 0.007, 0.02, 2]), min_size=6, max_size=6),
    st.lists(st.sampled_from([0.3, 1, 3]), min_size=6, max_size=6),
)
def test_counts_that_are_nearly_always_zero_stay_small(means, disagreements):
    means = np.append(means, CROSSED @ means * disagreements)
    paths = np.random.default_rng(0).poisson(means[:, None], (12, 2000))
    parts = reconciled(paths[:6], paths[6:], CROSSED, is_whole=True)
    assert parts.max() <= 3 * paths.max()


def test_rare_parts_meet_their_total_between_the_two_means():
    rng = np.random.default_rng(0)
    before, total = rng.poisson(0.007, (2, N)), rng.poisson(0.005, N)
    after = reconciled(before, total, is_whole=True)
    assert total.sum() < after.sum() < before.sum()


@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_the_unit_does_not_matter(unit):
    parts, total = normals([9, 0, 5], [1, 2, 3]), normals(12, [5])
    found = reconciled(unit * parts, unit * total) / unit
    np.testing.assert_allclose(np.cov(found), np.cov(reconciled(parts, total)), 1e-3)
