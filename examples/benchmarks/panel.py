"""Time one call that forecasts every series of a wide CSV file (Linux or macOS)."""

import argparse
import resource
import sys
import time

import numpy as np
import pandas as pd

from skbayests import AutoCountForecaster


def main() -> None:
    """Fit, forecast twelve steps, and print the time and the peak memory."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="a column of times, then a column for each series")
    parser.add_argument("--sp", type=float, default=12)
    parser.add_argument("--series", type=int, help="use only the first so many")
    arguments = parser.parse_args()
    y = pd.read_csv(arguments.file, index_col=0).iloc[:, : arguments.series]
    began = time.perf_counter()
    forecaster = AutoCountForecaster(sp=arguments.sp, random_state=0).fit(y)
    fitted = time.perf_counter()
    forecast = forecaster.predict_proba(range(1, 13))
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{y.shape[1]} series, {y.isna().any().sum()} of them with blanks")
    print(f"finite forecasts: {np.isfinite(forecast.var()).all().sum()} series")
    print(f"{seconds:.0f} s on one thread, of which fit {fitted - began:.0f} s")
    print(f"{1000 * seconds / y.shape[1]:.0f} ms a series")
    print(
        f"peak memory {peak / (1e9 if sys.platform == 'darwin' else 1e9 / 1024):.2f} GB"
    )


if __name__ == "__main__":
    main()
