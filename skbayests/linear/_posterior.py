"""The posterior of the AR and MA models, and how it deals with shocks and the log."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from skbayests.distributions._mixture import (
    LogNormalMixtureMarginal,
    NormalMixtureMarginal,
)
from skbayests.distributions._scale import LOG, PLAIN
from skbayests.linear._predictive import Predictive
from skbayests.model._aftermath import Aftermath
from skbayests.model._hindsight import N_DRAWS
from skbayests.model._interface import Marginal, Posterior
from skbayests.model._known import KnownEffects
from skbayests.model._observations import Observations
from skbayests.model._shocks import ORDINARY, Screen, Shocks
from skbayests.sampling._numbers import LARGEST_EXPONENT
from skbayests.sampling._types import Array, Labels, Rng

LARGEST_OUTLIER = 20.0  # sds, that the sampler gets; a larger one would set its prior
_LEAD_UP = 3  # rows before a shock, which are judged without it


class LinearPosterior(Posterior):
    """Forecasts on the modelled scale, with any shocks put back and any log undone."""

    def marginals(
        self, data: Observations, rows: Array, rng: Rng
    ) -> Sequence[Marginal]:
        calm, aftermath = self._without_shocks(data)
        means, sds, weights = self._predictive(data).mixtures(calm, rows, rng)
        is_log, holidays = self.state["log"], self.holiday_terms(data)
        if holidays.doubts.size:
            means = means + holidays.means[rows, None]
            sds = np.hypot(sds, holidays.sds[rows, None])
        marginal = LogNormalMixtureMarginal if is_log else NormalMixtureMarginal
        if aftermath is None:
            return marginal.for_rows(means, sds, weights)
        parts = zip(rows, means, sds, strict=True)
        return [marginal(*aftermath.added_to(*x, weights)) for x in parts]

    def paths(self, data: Observations, rows: Array, n_paths: int, rng: Rng) -> Array:
        calm, aftermath = self._without_shocks(data)
        z = self._predictive(data).paths(calm, rows, n_paths, rng)
        if aftermath:
            z += aftermath.paths(rows, n_paths, rng)
        if (holidays := self.holiday_terms(data)).doubts.size:
            z += holidays.means[rows, None] + holidays.errors(rows, n_paths, rng)
        return np.exp(np.minimum(z, LARGEST_EXPONENT)) if self.state["log"] else z

    def known_effects(self, data: Observations) -> KnownEffects:
        power = LOG if self.state["log"] else PLAIN
        return super().known_effects(data)._replace(power=power)

    def log_likelihood(self, data: Observations, rng: Rng) -> Array:
        calm = self._without_shocks(data)[0]
        terms = Predictive.of(self, None).log_likelihood(calm, rng)
        return terms - np.log(data.values) if self.state["log"] else terms

    def shock_chances(self, data: Observations, rng: Rng) -> Array:
        """Return each value's chance of being an outlier or a shift, for such an AR."""
        (calm, aftermath), n = self._without_shocks(data), data.n_sampled
        chances, is_seen = np.full(len(data.values), np.nan), ~np.isnan(calm.values)
        chances[:n] = self.state["outlier_probability"][:n]
        # The sampler knows no shift, and would spread a small one over the rows before.
        suspects = self._shocks(data, is_sensitive=True)
        is_suspect = suspects.kinds != ORDINARY if suspects else np.zeros_like(is_seen)
        is_before = np.convolve(is_suspect, np.ones(_LEAD_UP + 1))[_LEAD_UP:] > 0
        if len(rows := np.flatnonzero(is_seen & (is_before | np.isnan(chances)))):
            blind = np.where(is_before, np.nan, chances)
            twin = replace(self, state=self.state | {"outlier_probability": blind})
            forward = Predictive.of(twin).outlier_chances(calm, rows, rng)
            ends = np.fmax(chances[rows], forward), np.fmin(chances[rows], forward)
            chances[rows] = np.where(is_suspect[rows], *ends)
        if aftermath:
            chances[aftermath.shocks.kinds != ORDINARY] = 1.0
        return chances

    def anomalies(self, data: Observations, rng: Rng) -> tuple[Array, Array]:
        calm, aftermath = self._without_shocks(data)
        chances = self.shock_chances(data, rng)
        calm = replace(calm, values=np.where(chances > 0.5, np.nan, calm.values))
        z = Predictive.of(self, N_DRAWS).interpolated(calm, rng)
        z += aftermath.shocks.offsets if aftermath else 0.0
        z += self.holiday_terms(data).means
        return np.exp(z) if self.state["log"] else z, chances

    def doubts(self, data: Observations, labels: Labels, first: int) -> dict[str, str]:
        reach = int(self.state["differences"][-1] + self.state["orders"][-1])
        if self.state["is_robust"] or not reach or not (shocks := self._shocks(data)):
            return {}
        row = int(np.flatnonzero(shocks.kinds)[-1])
        if row < max(data.span.stop - reach, first):
            return {}
        options = "errors='student_t' or outliers=True" if "ar" in self.draws else ""
        order = "p" if options else "q"
        return {
            "shock": f"The value {data.values[row]:.6g} at {labels[row]} is a shock. "
            "With fixed orders and normal errors it passes through the lags, and "
            f"drives the forecast. To keep it out, use {order}='auto' or d='auto'"
            + (options and f", {options}")
            + "."
        }

    def _modelled(self, data: Observations) -> Observations:
        """Return the series on the scale of the model, and without its holidays."""
        z = modelled(data, self.state["log"]).values
        return replace(data, values=z - self.holiday_terms(data).means)

    def _without_shocks(
        self, data: Observations
    ) -> tuple[Observations, Aftermath | None]:
        """Return the series that the draws describe, and what its shocks add to it."""
        shocks = self._shocks(data) if self.state["is_robust"] else None
        data = self._modelled(data)
        has_outliers = "outlier_rate" in self.draws
        if shocks is None:
            return data, None
        values = shocks.removed(data.values, LARGEST_OUTLIER * has_outliers)
        calm = replace(data, values=values)
        return calm, Aftermath(shocks, has_outliers, bool(self.state["log"]))

    def _predictive(self, data: Observations) -> Predictive:
        """Return the draws, with the latest volatility if orders are averaged."""
        predictive, screen = Predictive.of(self), Screen.from_state(self.state)
        if screen is None or len(self.state["order_probabilities"]) == 1:
            return predictive
        z = self._modelled(data).values
        volatility = screen.scanned(z, self.design.standardised(data)).volatility()
        return replace(predictive, volatility=volatility)

    def _shocks(self, data: Observations, is_sensitive: bool = False) -> Shocks | None:
        if (screen := Screen.from_state(self.state)) is None:
            return None
        z = self._modelled(data).values
        screen = screen.sensitive() if is_sensitive else screen
        return screen.shocks(z, self.design.standardised(data))


def modelled(data: Observations, log: Array | bool) -> Observations:
    """Return the series on the scale of the model."""
    return replace(data, values=np.log(data.values)) if log else data
