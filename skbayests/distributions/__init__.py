"""The skpro distributions that ``predict_proba`` returns.

sktime's ``CRPS``, ``LogLoss``, ``SquaredDistrLoss`` and ``PinballLoss`` give exact
values on them.
"""

from skbayests.distributions import _floored  # noqa: F401 (it registers its marginal)
from skbayests.distributions._count import CountDistribution
from skbayests.distributions._mixture import LogNormalMixture, NormalMixture

__all__ = ["CountDistribution", "LogNormalMixture", "NormalMixture"]
