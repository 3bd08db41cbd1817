"""Draw every picture of skbayests.plotting from bundled data.

python examples/gallery.py [folder]
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from sktime.datasets import load_airline, load_PBS_dataset, load_shampoo_sales

from skbayests import (
    ABCMAForecaster,
    BayesARForecaster,
    BayesETSForecaster,
    NGINARForecaster,
    plotting,
)
from skbayests.datasets import load_shanghai_port


def pair() -> list[Axes]:
    """Return two axes side by side."""
    return list(plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")[1])


def pictures() -> Iterator[tuple[str, Axes]]:
    """Yield each picture's name and axes."""
    y = load_airline()
    airline = BayesETSForecaster(sp=12, random_state=0).fit(y[:-24])
    ax = plotting.plot_fan_chart(airline, range(1, 25), n_past=60, y_true=y)
    yield "fan_chart", ax
    yield "components", plotting.plot_components(airline, range(-47, 25))[0]

    y = load_PBS_dataset()
    counts = NGINARForecaster(p=2, sp=12, random_state=0).fit(y[:120])
    ax = plotting.plot_fan_chart(counts, range(1, 13), n_past=36, y_true=y)
    yield "fan_chart_counts", ax
    yield "pmf", plotting.plot_pmf(counts, fh=3)
    ax = plotting.plot_threshold_probability(counts, range(1, 13), threshold=1)
    yield "threshold_probability", ax
    yield "innovation_pmf", plotting.plot_innovation_pmf(counts)
    yield "predictive_check", plotting.plot_predictive_check(counts)
    yield "pit", plotting.plot_pit(y, counts.predict_proba(range(-117, 1)))
    left, right = pair()
    plotting.plot_trace(counts, "alpha[1]", ax=left)
    yield "trace_and_ranks", plotting.plot_ranks(counts, "alpha[1]", ax=right)

    port = BayesARForecaster(p=2, d=2, log=True, outliers=True, random_state=0)
    port.fit(load_shanghai_port())
    yield "outlier_probability", plotting.plot_outlier_probability(port)

    shampoo = ABCMAForecaster(q=2, d=1, random_state=0).fit(load_shampoo_sales())
    left, right = pair()
    plotting.plot_posterior_scatter(shampoo, "ma[1]", "ma[2]", ax=left)
    yield "posterior", plotting.plot_posterior(shampoo, "ma[1]", ax=right)


def main(argv: list[str] | None = None) -> None:
    """Save the pictures as PNG files."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("figures"))
    folder = parser.parse_args(argv).folder
    folder.mkdir(parents=True, exist_ok=True)
    for name, ax in pictures():
        ax.figure.savefig(folder / f"{name}.png", dpi=100)
        plt.close(ax.figure)


if __name__ == "__main__":
    main()
