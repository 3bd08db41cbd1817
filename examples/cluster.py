"""Forecast a whole panel on a dask cluster. It needs ``dask[distributed]``.

This starts two workers on this machine. For a real cluster, pass its scheduler's
address to ``Client``; skbayests must be installed on every worker.
"""

import argparse

import pandas as pd
from dask.distributed import Client, LocalCluster

from skbayests import AutoCountForecaster
from skbayests.simulate import simulate_nginar


def main() -> None:
    """Fit simulated spare-part sales, and print the stock that covers 95% of demand."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=200)
    parts = {
        f"part {k}": simulate_nginar(48 + k % 12, 0.3, 0.2 + k % 5, random_state=k)
        for k in range(parser.parse_args().series)
    }
    panel = pd.concat(parts, names=["part", "month"]).to_frame("sales")
    forecaster = AutoCountForecaster(sp=12, random_state=0)
    forecaster.set_config(**{"backend:parallel": "dask"})
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster):
        forecast = forecaster.fit(panel).predict_proba([1, 2, 3])
    print(forecast.quantile([0.5, 0.95]))


if __name__ == "__main__":
    main()
