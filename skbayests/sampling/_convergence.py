"""The stopping rule of every sampler, and the warning when its draws are poor."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from skbayests.sampling._diagnostics import bulk_ess_and_r_hat, scalar_draws
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, visible
from skbayests.sampling._weights import effective_size, pareto_k

TARGET_ESS, _TARGET_R_HAT = 400, 1.01  # as Vehtari and others (2021) advise
WORST_PARETO_K = 0.7  # above it, importance sampling converges too slowly to trust
SHORT_RUN = 2 * TARGET_ESS  # fewer draws in all are taken to be few on purpose
_WARN_BELOW_ESS, _WARN_ABOVE_R_HAT = 100, 1.05
_WARN_ABOVE_DIVERGENT_SHARE = 0.02
_MINOR_DRAWS = 5 * _WARN_BELOW_ESS  # are enough to tell whether the warning is due


@dataclass(frozen=True)
class Mixing:
    """The lowest bulk ESS and the highest R-hat of some parameters."""

    ess: float = np.inf
    r_hat: float = 0.0
    worst: str = ""

    @classmethod
    def of(cls, draws: Arrays) -> "Mixing":
        """Measure the draws; constant parameters are passed over."""
        if not draws:
            return cls()
        ess, r_hat = bulk_ess_and_r_hat(scalar_draws(draws))
        if np.isnan(ess).all():
            return cls()
        names = [name for name, x in draws.items() for _ in range(x[0, 0].size)]
        low, high = np.nanargmin(ess), np.nanargmax(r_hat)
        worst = high if r_hat[high] > _WARN_ABOVE_R_HAT else low
        return cls(float(ess[low]), float(r_hat[high]), names[worst])

    @property
    def is_poor(self) -> bool:
        return self.ess < _WARN_BELOW_ESS or self.r_hat > _WARN_ABOVE_R_HAT


@dataclass(frozen=True)
class Sample:
    """Draws of shape (chain, draw, ...), with their diagnostics.

    The targets bind the ``main`` parameters. The ``minor`` ones need only be good
    enough to raise no warning. ``extras`` is whatever else the sampler has to keep.
    """

    draws: Arrays
    main: Mixing
    minor: Mixing = Mixing()
    extras: Arrays = field(default_factory=dict)

    @classmethod
    def of(
        cls, draws: Arrays, minor: Arrays | None = None, weights: Array | None = None
    ) -> "Sample":
        """Diagnose the draws, and any ``weights`` by which they were resampled."""
        minor, extras = minor or {}, {}
        main = Mixing.of({k: x for k, x in visible(draws).items() if k not in minor})
        main = main if main.worst else Mixing(1.0, np.inf)  # nothing has moved
        if weights is not None:
            # One point with a stray beside it has no autocorrelation to give it away.
            main = replace(main, ess=min(main.ess, float(effective_size(weights))))
            extras["pareto_k"] = np.array(pareto_k(weights))
        thinned = {
            name: x[:, :: max(x.shape[0] * x.shape[1] // _MINOR_DRAWS, 1)]
            for name, x in minor.items()
        }
        return cls(draws, main, Mixing.of(thinned), extras)

    def is_enough(self, run: Run) -> bool:
        """Whether sampling may stop."""
        mixes = self.main.ess >= TARGET_ESS and self.main.r_hat <= _TARGET_R_HAT
        is_short = run.n_chains * run.n_draws < SHORT_RUN
        is_trusted = self.extras.get("pareto_k", 0.0) <= WORST_PARETO_K
        return bool(is_trusted) and (is_short or (mixes and not self.minor.is_poor))

    @property
    def state(self) -> Arrays:
        """What a posterior keeps of it besides the draws."""
        main, minor = self.main, self.minor
        return self.extras | {
            "lowest_ess": np.array(min(main.ess, minor.ess)),
            "highest_r_hat": np.array(max(main.r_hat, minor.r_hat)),
            "worst_parameter": np.array((main if main.is_poor else minor).worst),
        }


def until_enough(rounds: Iterable[Sample], run: Run) -> Sample | None:
    """Return the first of a sampler's ever better samples that is enough, or its last.

    A sampler is a generator, which ends when more work would not pay.
    """
    sample = None
    for sample in rounds:
        if sample.is_enough(run):
            break
    return sample


def diverges_often(draws: Arrays) -> bool:
    """Whether a Hamiltonian sampler may have missed a narrow part of the posterior."""
    return bool(np.mean(draws.get("_diverging", 0)) > _WARN_ABOVE_DIVERGENT_SHARE)


def sampler_diagnostics(draws: Arrays, state: Arrays) -> dict[str, float]:
    """Return those that belong to a whole fit, as far as its sampler has them."""
    found = {"pareto_k": float(state["pareto_k"])} if "pareto_k" in state else {}
    if "_diverging" in draws:
        found["divergences"] = int(draws["_diverging"].sum())
    return found


def convergence_warning(draws: Arrays, state: Arrays) -> str:
    """Say why the draws may not represent the posterior, or return ""."""
    found = Mixing(float(state["lowest_ess"]), float(state["highest_r_hat"]))
    reasons, worst = [], str(state["worst_parameter"])
    own = sampler_diagnostics(draws, state)
    size = np.prod(next(iter(draws.values())).shape[:2])
    if found.is_poor:
        reasons.append(
            f"the lowest effective sample size is {found.ess:.0f} (at least "
            f"{_WARN_BELOW_ESS} is needed) and the highest R-hat is {found.r_hat:.3f} "
            f"(at most {_WARN_ABOVE_R_HAT})"
            + (f", worst in {worst}" if worst else "")
            + (", which summary() omits" if worst and worst not in draws else "")
        )
    if not own.get("pareto_k", 0) <= WORST_PARETO_K:
        reasons.append(
            f"the importance weights have a Pareto k of {own['pareto_k']:.2f} (at most "
            f"{WORST_PARETO_K} is acceptable)"
        )
    if diverges_often(draws):
        reasons.append(
            f"{own['divergences']} of {size} transitions diverged (at most "
            f"{_WARN_ABOVE_DIVERGENT_SHARE:.0%} is acceptable)"
        )
    if reasons and size < SHORT_RUN:
        reasons.append(f"a run of under {SHORT_RUN} draws in all is never extended")
    return "; and ".join(reasons)
