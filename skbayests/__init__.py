"""Bayesian forecasters for sktime, with numba samplers."""

__version__ = "0.1.0"

__all__: list[str] = []
