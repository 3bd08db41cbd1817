"""Save fits whose season may count rows: ``python tests/saved/seasons.py FORMAT``.

Run it with the release that writes that format on the path.
"""

import lzma
import pickle
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from skbayests import AutoCountForecaster, BayesARForecaster, BayesETSForecaster

STEPS = list(range(1, 53))
TIMES = {
    24: pd.date_range("2024-03-24", periods=200, freq="h", tz="Europe/Berlin"),
    52: pd.date_range("2012-01-01", periods=420, freq="W"),
}


def series(sp):
    """A peak in every sp-th row, whatever the calendar says."""
    rows = np.arange(len(TIMES[sp]))
    means = 100 + 50 * np.cos(2 * np.pi * rows / sp) + 300 * (rows % sp == 0)
    return pd.Series(np.random.default_rng(0).poisson(means), TIMES[sp])


def fits():
    for sp in TIMES:
        y, options = series(sp), {"sp": sp, "n_draws": 10, "random_state": 0}
        for cls in (AutoCountForecaster, BayesARForecaster, BayesETSForecaster):
            yield cls(**options).fit(y[:-2])
        panel = pd.concat(dict.fromkeys("abc", y[:-9])).to_frame()
        yield AutoCountForecaster(**options).pretrain(panel).fit(y[-9:-2])


def path_of(number):
    return Path(__file__).parent / f"format_{number}" / "seasons.xz"


if __name__ == "__main__":
    saved = [(pickle.dumps(x, 4), x.predict(STEPS).tolist()) for x in fits()]
    path_of(sys.argv[1]).write_bytes(lzma.compress(pickle.dumps(saved, 4)))
