"""Numerical constants that several models share."""

import math

import numpy as np

from skbayests.sampling._types import Array

TINY = 1e-300  # keeps a divisor or a logarithm's argument off zero
SMALL = 1e-100  # does the same, where the result is still to be squared or multiplied
ABOVE_DENORMAL = 1e-290  # a floor for recursions, which denormal numbers would slow
ROUNDING = 1e-14  # the relative error of a short computation
TOLERANCE = 1e-9  # that of a long one: numbers that differ by less count as equal
NEGLIGIBLE_MASS = 1e-18  # a probability that no sum with others can show
LARGEST_EXPONENT = 700.0  # e to this power, and to its negative, is a normal float
LARGEST_SCORE = 30.0  # a normal's density this many sds out is still a normal float
LARGEST_LOG_EFFECT = 30.0  # of covariates on a mean, so that none can overflow it
SQRT_2PI = math.sqrt(2 * math.pi)
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill (0, 1) evenly, with no period
MAD_TO_SD = 1.4826  # a normal's sd over its median absolute deviation
ROUNDING_VARIANCE = 1 / 12  # that of a uniform on a unit interval


def factor_of(log_effect: Array) -> Array:
    """Return the factor by which effects multiply a mean."""
    return np.exp(log_effect.clip(-LARGEST_LOG_EFFECT, LARGEST_LOG_EFFECT))
