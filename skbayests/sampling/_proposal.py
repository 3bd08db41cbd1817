"""A mixture of Student-t distributions, to fit to few weighted points."""

import numpy as np

from skbayests.sampling._resampling import resample
from skbayests.sampling._types import Array

_DOF = 20.0
_INERTIA = 0.5  # the weight of the last scale matrix, in points for each coordinate
_DOUBTFUL_SCORE = 2.0  # a correlation of this many standard errors is halved


class Proposal:
    """Its components are more even than ``shares``, so that a small one can grow."""

    def __init__(self, shares: Array, centres: Array, scales: Array) -> None:
        evened = (shares / shares.sum()) ** 0.7 + 0.02
        self.shares, self.centres, self.scales = evened / evened.sum(), centres, scales
        self._roots = np.linalg.cholesky(scales)
        self._inverses = np.linalg.inv(self._roots)
        volumes = np.log(self._roots.diagonal(0, 1, 2)).sum(axis=1)
        self._heights = np.log(self.shares) - volumes

    def refitted(self, points: Array, weights: Array) -> "Proposal":
        """Move each component towards the points, by its row of the weights."""
        weights, size = weights + 1e-100, points.shape[1]
        totals = weights.sum(axis=1)
        shares = weights / totals[:, None]
        counts = 1 / (shares**2).sum(axis=1)[:, None]
        centres = shares @ points
        # About the last centres, so that it does not shrink while it is on the move.
        offsets = points - self.centres[:, None]
        scales = offsets.mT @ (offsets * shares[:, :, None]) + 1e-12 * np.eye(size)
        kept = (_INERTIA * size / (counts + _INERTIA * size))[:, :, None]
        scales = kept * self.scales + (1 - kept) * _denoised(scales, counts)
        return Proposal(
            totals, (counts * centres + self.centres) / (counts + 1), scales
        )

    def sample(self, n_points: int, rng: np.random.Generator) -> Array:
        noise = rng.standard_normal((n_points, self.centres.shape[1]))
        noise *= np.sqrt(_DOF / rng.chisquare(_DOF, (n_points, 1)))
        which = resample(self.shares, n_points, rng.random())
        parts = enumerate(zip(self.centres, self._roots, strict=True))
        return np.vstack([x + noise[which == k] @ root.T for k, (x, root) in parts])

    def density(self, points: Array) -> Array:
        """Return it up to a factor that depends only on the number of coordinates."""
        scores = self._inverses @ points.T
        scores -= self._inverses @ self.centres[:, :, None]
        kernels = np.log(1 + np.einsum("kin,kin->kn", scores, scores) / _DOF)
        power = (_DOF + points.shape[1]) / 2
        return np.exp(self._heights[:, None] - power * kernels).sum(axis=0)


def _denoised(covariances: Array, counts: Array) -> Array:
    """Shrink the correlations that so few points cannot tell from zero.

    Most are zero, and their noise would cost more than all else in 20 dimensions.
    """
    sds = np.sqrt(covariances.diagonal(0, 1, 2))
    products = sds[:, :, None] * sds[:, None]
    r = covariances / products
    noise = (_DOUBTFUL_SCORE * (1 - r * r)) ** 2 / counts[:, :, None] + 1e-12
    values, vectors = np.linalg.eigh(r * r * r / (r * r + noise))
    least = np.maximum(np.linalg.eigvalsh(r)[:, :1], 1e-9)
    values = np.where(values < least, least + np.abs(values), values)
    return products * ((vectors * values[:, None]) @ vectors.mT)
