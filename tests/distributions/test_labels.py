"""Distributions take labels and arguments as pandas users write them."""

import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from skpro.distributions import IID

from skbayests.distributions import CountDistribution, NormalMixture

MONTHS = pd.period_range("2024-01", periods=3, freq="M")
INDEXES = {
    "periods": MONTHS,
    "dates": MONTHS.to_timestamp().tz_localize("Europe/Berlin"),
    "durations": pd.timedelta_range("1h", periods=3, freq="h"),
    "integers": pd.RangeIndex(3),
}
PANEL = pd.MultiIndex.from_arrays([["b", "b", "a"], MONTHS[[0, 1, 0]]])
single_levels = pytest.mark.parametrize("index", INDEXES.values(), ids=INDEXES)
any_levels = pytest.mark.parametrize("index", [*INDEXES.values(), PANEL])


def normals(index=MONTHS, columns="y"):
    """Unit normals, whose mean is the row's number plus ten times the column's."""
    means = np.add.outer(np.arange(len(index)), 10.0 * np.arange(len(columns)))
    means = means[..., None]
    return NormalMixture(means, 0 * means + 1, None, index, pd.Index(list(columns)))


@any_levels
@pytest.mark.parametrize("method", ["cdf", "surv", "log_pdf", "energy", "haz", "ppf"])
def test_a_series_is_matched_to_the_rows(index, method):
    distribution, x = normals(index), pd.Series([0.2, 0.9, 0.4], index, name="other")
    expected = getattr(distribution, method)(x.to_numpy()[:, None])
    for given in (x, x[::-1], x.astype("Float64")):
        pd.testing.assert_frame_equal(getattr(distribution, method)(given), expected)
    np.testing.assert_array_equal(
        getattr(distribution.iloc[1:], method)(x), expected.iloc[1:]
    )


def test_a_series_of_counts_with_a_gap():
    distribution = CountDistribution(
        [[[0.2, 0.8]], [[0.6, 0.4]], [[1.0]]], index=MONTHS
    )
    found = distribution.pmf(pd.Series([None, 0, 1], MONTHS[::-1], "Int64"))
    np.testing.assert_allclose(found[0], [0.8, 0.6, np.nan])


def test_a_series_is_matched_to_the_axis_whose_labels_it_has():
    distribution = normals(MONTHS[:2], "ab")
    by_column = distribution.cdf(pd.Series({"b": 10.0, "a": 0.0}))
    np.testing.assert_allclose(by_column, stats.norm.cdf([[0, 0], [-1, -1]]))
    by_row = distribution.cdf(pd.Series([0.0, 11.0], MONTHS[:2]))
    np.testing.assert_allclose(by_row, stats.norm.cdf([[0, -10], [10, 0]]))


@pytest.mark.parametrize("index", [MONTHS[:2], pd.RangeIndex(2)])
def test_other_arguments_broadcast_as_in_numpy(index):
    distribution = normals(index, "ab")
    for x in (1, [1], pd.Series([1], MONTHS[:1]), pd.Series([1, 9]), [[1], [2]]):
        expected = stats.norm.cdf(np.asarray(x) - distribution.mean().to_numpy())
        np.testing.assert_allclose(distribution.cdf(x), expected)


@pytest.mark.parametrize(
    "x",
    [
        [0, 1, 2],  # one for each row, or three for every row?
        pd.Series([0, 1, 2]),
        pd.Series([0, 1], MONTHS[:2]),
        pd.Series([0, 1, 2, 3], MONTHS[[0, 1, 2, 2]]),
    ],
)
def test_an_argument_that_fits_no_cells_is_refused(x):
    with pytest.raises(ValueError, match=r"x has the shape .* \(3, 1\).* a Series"):
        normals().cdf(x)


@pytest.mark.parametrize("contain", [tuple, np.array, pd.Series, pd.Index])
def test_quantile_levels_in_any_container(contain):
    distribution, levels = normals(columns="ab"), [0.1, 0.9]
    pd.testing.assert_frame_equal(
        distribution.quantile(contain(levels)), distribution.quantile(levels)
    )


@single_levels
def test_one_label_selects_a_row_or_a_cell(index):
    distribution = normals(index, "ab")
    assert distribution.loc[index[1]].mean().to_numpy().tolist() == [[1, 11]]
    assert distribution.loc[index[2], "b"].mean() == 12
    assert distribution.loc[index[1] :, "a"].mean()["a"].tolist() == [1, 2]


@any_levels
def test_masks_select_rows(index):
    distribution, mask = normals(index), pd.Series([False, True, True], index)
    for given in (mask, mask[::-1], mask.to_numpy(), mask.tolist()):
        assert distribution.loc[given].mean()["y"].tolist() == [1, 2]
    with pytest.raises(IndexError, match="selection is empty"):
        distribution.loc[mask & False]


def test_unknown_labels_raise():
    distribution = NormalMixture(
        [[[0.0]], [[5.0]]], [[[1.0]], [[1.0]]], index=[3, 4], columns=["y"]
    )
    assert distribution.loc[[4, 3]].mean()["y"].tolist() == [5, 0]
    assert (
        distribution.iloc[1:].mean()["y"].tolist()
        == distribution.loc[4:].mean()["y"].tolist()
        == [5]
    )
    for lookup in (
        lambda: distribution.loc[[7]],
        lambda: distribution.loc[:, ["z"]],
        lambda: distribution.at[7, "y"],
        lambda: distribution.cdf(pd.DataFrame({"y": [0.0]}, [7])),
    ):
        with pytest.raises(KeyError):
            lookup()


def test_an_unknown_column_gets_the_known_ones():
    with pytest.raises(KeyError, match=r"columns are \['y'\]"):
        normals().cdf(pd.DataFrame({"z": 0.0}, MONTHS))


@pytest.mark.slow
@pytest.mark.parametrize("n_rows", [1, 2])
@pytest.mark.parametrize("columns", ["y", "ab"])
def test_plot_draws_each_cell(n_rows, columns):
    distribution = normals(MONTHS[:n_rows], columns)
    figure, axes = distribution.plot(sharey=False)
    curves = [ax.lines[0].get_xydata() for ax in np.ravel(axes)]
    peaks = [curve[curve[:, 1].argmax(), 0] for curve in curves]
    plt.close(figure)
    np.testing.assert_allclose(peaks, np.ravel(distribution.mean()), atol=0.02)


@pytest.mark.parametrize("width", [3, 1000, 10**6])
def test_a_plotted_pmf_spans_the_distribution(width):
    figure, ax = plt.subplots()
    CountDistribution([1.0], [5, 5 + width]).plot("pmf", ax)
    counts, masses = ax.containers[0].markerline.get_data()
    plt.close(figure)
    assert len(counts) <= 1000 and np.ptp(counts) >= 0.99 * (width - 1)
    np.testing.assert_allclose(masses, 1 / width)


def test_plot_names_the_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"skbayests\[plot\]"):
        normals().plot()


@pytest.mark.parametrize(
    "distribution", [CountDistribution([0.2, 0.8]), normals().iat[1, 0]]
)
def test_independent_copies_of_a_scalar_can_be_indexed(distribution):
    copies = IID(distribution, pd.RangeIndex(3), pd.Index(["a", "b"]))
    for part in (
        copies.iat[2, 1],
        copies.iloc[1, 0],
        copies.at[1, "b"],
        copies.loc[[1]],
    ):
        np.testing.assert_allclose(part.mean(), distribution.mean())
        np.testing.assert_allclose(part.cdf(0.5), distribution.cdf(0.5))
