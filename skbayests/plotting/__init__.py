"""Plots of forecasts, posteriors and model checks. They need matplotlib.

Each function draws on ``ax``, or on a new figure, and returns the axes;
`plot_components` and `plot_impact` take and return several. Those that take a
forecaster show one series: from a panel, pass an element of ``forecasters_``.
"""

from skbayests.plotting._checks import plot_pit, plot_predictive_check
from skbayests.plotting._forecasts import (
    plot_components,
    plot_fan_chart,
    plot_pmf,
    plot_threshold_probability,
)
from skbayests.plotting._impact import plot_impact
from skbayests.plotting._posterior import (
    plot_innovation_pmf,
    plot_outlier_probability,
    plot_posterior,
    plot_posterior_scatter,
    plot_ranks,
    plot_trace,
)

__all__ = [
    "plot_components",
    "plot_fan_chart",
    "plot_impact",
    "plot_innovation_pmf",
    "plot_outlier_probability",
    "plot_pit",
    "plot_pmf",
    "plot_posterior",
    "plot_posterior_scatter",
    "plot_predictive_check",
    "plot_ranks",
    "plot_threshold_probability",
    "plot_trace",
]
