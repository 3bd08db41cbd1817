"""Numerical constants that several models share."""

import math

TINY = 1e-300  # keeps a divisor or a logarithm's argument off zero, and is not denormal
LARGEST_EXPONENT = 700.0  # e to this power, and to its negative, is a normal float
NEGLIGIBLE_MASS = 1e-18  # a probability that no sum with others can show
LARGEST_LOG_EFFECT = 30.0  # of covariates on a mean, so that none can overflow it
SQRT_2PI = math.sqrt(2 * math.pi)
GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill (0, 1) evenly, with no period
MAD_TO_SD = 1.4826  # a normal's sd over its median absolute deviation
ROUNDING_VARIANCE = 1 / 12  # that of a uniform on a unit interval
