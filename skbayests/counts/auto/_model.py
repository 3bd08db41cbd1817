"""Draw from the posterior, afresh or from where the last fit stopped.

The model starts at the first observed count. Counts missing after the last one say
nothing about the parameters, and are left to the forecast to simulate.
"""

from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from skbayests.counts._model import CountModel
from skbayests.counts._offsets import log_offsets, mean_exposure
from skbayests.counts._pilot import completed, with_priors
from skbayests.counts.auto._chain import AutoCountChain, after_last_count
from skbayests.counts.auto._dynamics import LEAST_WEIGHT
from skbayests.counts.auto._importance import weighted_draws
from skbayests.counts.auto._likelihood import Series
from skbayests.counts.auto._paths import reweighed
from skbayests.counts.auto._points import rejuvenations
from skbayests.counts.auto._posterior import AutoCountPosterior
from skbayests.counts.auto._prior import Prior, ceiling_of, scaled_prior
from skbayests.counts.auto._report import minor, report, season_strength
from skbayests.counts.auto._screen import (
    MOST_HARMONICS,
    ClosureRates,
    Screening,
    without,
)
from skbayests.counts.auto._timetable import in_unseen_slots
from skbayests.counts.auto._trend import Clock
from skbayests.counts.auto.pooling._donors import LONG, Borrowed
from skbayests.counts.auto.pooling._posterior import PooledPosterior
from skbayests.model._design import Design, Season
from skbayests.model._observations import Observations
from skbayests.sampling._chains import run_chains
from skbayests.sampling._convergence import Mixing, Sample
from skbayests.sampling._run import Run
from skbayests.sampling._types import Array, Arrays, Rng
from skbayests.sampling._weights import MOST_NEW_TO_CARRY, carry_over

_CHAIN = "chain_"  # starts the names of what a posterior keeps of each chain's state
# Those of `Constants` for which fits that earlier releases saved have other values.
_RECURSION = {"weighting": 1.0, "least_weight": LEAST_WEIGHT, "mean_cap": np.inf}
_MOSTLY = 0.85  # a share of the counts
_NEGLIGIBLE = 0.02  # a share of the posterior
_MOST_THINNING_CARRIED = 4  # so that it does not creep up from update to update


@dataclass(frozen=True, kw_only=True)
class AutoCountModel(CountModel[AutoCountPosterior]):
    """The automatic count model. By default its prior is scaled to each series.

    From a panel come the seasonal coefficients on which that prior is centred, a
    prior for those of the covariates, and the flat draws of ``n_donors`` long series.
    """

    prior: Prior | None = None
    season_centre: Array | None = None
    panel_coefs: Array | None = None
    donors: Arrays = field(default_factory=dict)
    n_donors: int = 0

    @property
    def least_length(self) -> int:
        return 0 if self.donors else super().least_length

    @property
    def season(self) -> Season | None:
        return None if self.period is None else Season.of(self.period, MOST_HARMONICS)

    def doubts(self, data: Observations) -> dict[str, str]:
        found = {}
        if data.is_censored.sum() > _MOSTLY * data.n_observed:
            found["censored"] = (
                f"{data.is_censored.sum()} of the {data.n_observed} counts are "
                "censored, so they say little about how high the true ones are, and "
                f"the forecast rests on the prior. Check that {self.censored!r} marks "
                "only the periods that reached their limit."
            )
        if in_unseen_slots(data, np.array(self.period or (), float, ndmin=1)).any():
            found["unseen slots"] = (
                "y is missing at the same times in every cycle, so the forecasts for "
                "those times are guesses. If the series is closed then, drop those "
                "rows or set them to 0."
            )
        return found

    def _fit(
        self, data: Observations, run: Run, start: AutoCountPosterior | None
    ) -> PooledPosterior:
        n_seen = data.n_observed
        if self.prior:
            never = {"closure_rates": np.array(ClosureRates())}
            closed = np.zeros(len(data.values), bool)
            screening = Screening(self.prior.design, closed, never)
        else:
            screen = Screening.of if n_seen > 1 else Screening.plain
            screening = screen(completed(data, self.period), self.period)
            priors = self.coef_prior, self.panel_coefs
            counted = without(data, screening.closed)
            design = with_priors(screening.design, counted, *priors)
            screening = replace(screening, design=design)
        # Donors have neither the closures nor the peaks of another series.
        is_plain = not screening.closed.any() and "peak" not in screening.design.blocks
        if self.donors and n_seen < LONG and is_plain:
            draws, state, design = self._borrowed(data, run, screening)
        else:
            draws, state, design = self._sampled(data, run, screening, start)
        state |= screening.state | {"closed_rows": np.flatnonzero(screening.closed)}
        state |= {name: np.array(value) for name, value in _RECURSION.items()}
        state["limits_covariates"] = np.array(True)
        posterior = PooledPosterior(draws, state, design)
        if not self.prior:
            posterior = posterior.with_closure(data, run.generator(run.n_chains + 1))
        return posterior.narrowed()

    def _borrowed(
        self, data: Observations, run: Run, screening: Screening
    ) -> tuple[Arrays, Arrays, Design]:
        """Return the parts of a posterior: the donors' draws, among the series' own."""
        borrowed = Borrowed.of(self.donors, self.n_donors, data, screening.design, run)
        if borrowed.share < _NEGLIGIBLE:
            return self._sampled(data, run, screening, None)
        draws = borrowed.draws
        state = Sample(borrowed.draws, Mixing(borrowed.ess, 1.0)).state
        state |= {"unit_exposure": np.array(mean_exposure(data))}
        state["ceiling"] = np.array(ceiling_of(borrowed.largest_count))
        state |= {"stop": np.array(borrowed.stop), "clock": np.array(Clock())}
        if borrowed.share < 1 - _NEGLIGIBLE:
            own, found, _ = self._sampled(data, run, screening, None)
            draws = borrowed.mixed_with(own, run.generator(run.n_chains + 3))
            state = {name: found[name] for name in state}
        state["largest_count"] = np.array(borrowed.largest_count + 1)
        return draws, state, screening.design

    def _sampled(
        self,
        data: Observations,
        run: Run,
        screening: Screening,
        start: AutoCountPosterior | None,
    ) -> tuple[Arrays, Arrays, Design]:
        """Return the parts of a posterior, from the series alone."""
        closed, counted = screening.closed, without(data, screening.closed)
        centre, shifts = self.season_centre, np.zeros(len(closed))
        if centre is not None:
            shifts = screening.design.blocks["season"].columns(data) @ centre
            start = None
        if (prior := self.prior) is None:
            known = shifts + screening.design.prior_effects(data)
            whole = completed(data, self.period)
            prior = scaled_prior(whole, screening.design, closed, known)
        if (old := _prior_of(start, prior)) is None:
            start = None
        prior = old or prior

        # The model stands still while the series is closed, so those rows drop out.
        rows = np.arange(len(closed))[counted.span][~closed[counted.span]]
        series = Series(*(x[rows] for x in _series(data, prior, shifts)))
        weighted = None if start else weighted_draws(series, prior, run)
        draws, state = weighted or _from_chains(data, closed, series, prior, run, start)
        state |= {
            "ceiling": np.array(prior.ceiling),
            "largest_count": np.array(prior.ceiling / 2),
            "unit_exposure": np.array(prior.unit_exposure),
            "clock": np.array(prior.clock),
            "stop": np.array(after_last_count(counted.values)),
        }
        if centre is not None:  # the next fit has another centre, and starts afresh
            state.pop("table", None)
            draws["season"] = draws["season"] + centre
            draws["season_strength"] = season_strength(draws["season"], prior.design)
        return draws, state, prior.design


def _series(data: Observations, prior: Prior, shifts: Array) -> Series:
    """Return every row as a sampler sees it. ``shifts`` are known terms of the mean."""
    design, is_censored = prior.design, data.is_censored
    return Series(
        np.where(is_censored, np.nan, data.values),
        design.standardised(data),
        log_offsets(data, prior.unit_exposure) + shifts + design.prior_effects(data),
        prior.clock.ages(data),
        design.uneven_variances(data),
        np.where(is_censored, data.values, 0.0),
    )


def _from_chains(
    data: Observations,
    closed: Array,
    series: Series,
    prior: Prior,
    run: Run,
    start: AutoCountPosterior | None,
) -> tuple[Arrays, Arrays]:
    """Return draws by Hamiltonian Monte Carlo, and all that an update needs."""
    lasts: list[Arrays | None] = [None] * run.n_chains
    carried, thin = None, 1
    if start is not None:
        names = [x for x in start.state if x.startswith(_CHAIN)]
        lasts = [
            {name.removeprefix(_CHAIN): start.state[name][k] for name in names}
            for k in range(run.n_chains)
        ]
        same = np.array_equal(np.flatnonzero(closed), start.state["closed_rows"])
        if data.n_sampled > 0 and same:
            carried = _carry_over(data, start, prior, run.generator(run.n_chains))
        if carried:
            run = replace(run, n_warmup=0)
            thin = min(int(start.state["thinning"]), _MOST_THINNING_CARRIED)
    chains = [
        AutoCountChain(series, prior, run.n_warmup, run.generator(k), last)
        for k, last in enumerate(lasts)
    ]
    draws, state = run_chains(
        chains,
        run,
        carried=carried,
        thin=thin,
        gently=True,
        minor=minor,
        rejuvenate=partial(
            rejuvenations, series, prior, run.generator(run.n_chains + 5)
        ),
        retune=partial(AutoCountChain.retune, chains),
    )
    ends = [chain.state() for chain in chains]
    state |= {_CHAIN + name: np.array([x[name] for x in ends]) for name in ends[0]}
    kept = {"table": prior.table, "pilot": prior.pilot, "modes": prior.modes}
    return draws, state | kept


def _prior_of(last: AutoCountPosterior | None, new: Prior) -> Prior | None:
    """Return the prior of the last fit, if its chains can carry on under it."""
    if last is None or "table" not in last.state:
        return None
    table, pilot, modes = (last.state[name] for name in ("table", "pilot", "modes"))
    ceiling, unit = float(last.state["ceiling"]), float(last.state["unit_exposure"])
    prior = Prior(
        table, ceiling, last.design, pilot, modes, unit, Clock(*last.state["clock"])
    )
    return prior if table.shape == new.table.shape and prior.is_near(new) else None


def _carry_over(
    data: Observations, last: AutoCountPosterior, prior: Prior, rng: Rng
) -> Arrays | None:
    """Reweight the last draws by the new counts, if those are few and complete."""
    first, stop = int(last.state["stop"]), data.span.stop
    is_many = stop - data.n_sampled > MOST_NEW_TO_CARRY * data.n_sampled
    has_closed = (last.state["closed_rows"] >= first).any()
    is_latent = np.isnan(data.values) | data.is_censored
    if is_many or has_closed or is_latent[first:stop].any():
        return None
    draws, periods, rows = last.flat_draws(), last.periods(data), range(first, stop)
    paths = last.started(draws, data, True, may_close=False)
    new = data.n_sampled, after_last_count(data.values)
    log_weights, states = reweighed(paths, data.values, periods, rows, *new, rng)
    parameters = last.layout.unpack(paths.parameters)
    moved = report(parameters, states, prior.design, prior.typical, prior.clock.pace)
    moved["_diverging"] = draws["_diverging"]
    shape = last.draws["base_rate"].shape
    by_chain = {name: x.reshape(*shape, *x.shape[1:]) for name, x in moved.items()}
    return carry_over(by_chain, log_weights.reshape(shape), rng)
