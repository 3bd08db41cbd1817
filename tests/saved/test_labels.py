"""Every kind of label survives saving, within and between pandas 2 and 3."""

import lzma
import pickle
from copy import deepcopy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sktime.base import load

from tests.forecasters import ignore_advice
from tests.inputs.calendars import grid_of
from tests.saved.labels import N, fitted, kinds, labels_of, reading, series

pytestmark = ignore_advice
# Formats 1 and 2 did not save pytz's offsets, and forecast the others on wrong labels.
RELABELLED = "pytz offset", "converted weeks", "business hours"


def assert_reads_as(forecaster, times, points, name):
    found = reading(forecaster)
    assert found[0] == times, name
    np.testing.assert_allclose(found[1], points, rtol=1e-6, err_msg=name)


def test_save_and_deepcopy_change_nothing():
    for name, index in kinds().items():
        forecaster = fitted(series(index)[:N])
        distribution = forecaster.predict_proba([1, 2])
        assert list(deepcopy(distribution).index) == list(distribution.index), name
        for twin in (load(forecaster.save()), deepcopy(forecaster)):
            assert_reads_as(twin, *reading(forecaster), name)
            assert grid_of(twin) == grid_of(forecaster)


@pytest.mark.slow
@pytest.mark.parametrize("pandas", [2, 3])
@pytest.mark.parametrize("version", range(1, 13))
def test_files_of_each_format_and_pandas_open_and_go_on(version, pandas):
    path = Path(__file__).parent / f"kinds_of_label/format_{version}_pandas_{pandas}.xz"
    stored, indexes = pickle.loads(lzma.decompress(path.read_bytes())), kinds()
    assert len(stored) > len(indexes) - 4 * (version < 3)
    for name, (data, (times, points)) in stored.items():
        forecaster, index = pickle.loads(data), indexes.get(name)
        if version < 3 and name in RELABELLED:
            index = index.tz_convert(None) if name == "pytz offset" else index
            times = labels_of(index[[N - 2, *range(N, N + 3)]])
        if version == 1 and name == "dates as keys":  # it lost the keys' pytz offset
            times = [str(pd.Timestamp(x[:25]).tz_convert(None)) + x[25:] for x in times]
        assert_reads_as(forecaster, times, points, name)
        if index is not None:
            forecaster.update(series(index)[N:-1])
            assert forecaster.predict([1]).index[0] == index[-1], name
