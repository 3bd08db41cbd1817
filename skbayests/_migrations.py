"""Turn what an earlier release saved into the parts that this one saves.

No other module knows an old format. The names and numbers here are those of the
formats, and never change. A new format adds a step, which sees the one before it.
"""

from copy import copy
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas import offsets
from sktime.forecasting.base import BaseForecaster

from skbayests.base._forecaster import BayesianForecaster
from skbayests.base._member import fingerprint_of
from skbayests.compose._coherent_fit import CoherentFit
from skbayests.compose._hierarchy import Hierarchy
from skbayests.inputs._history import History
from skbayests.inputs._notices import collecting
from skbayests.inputs._pattern import DAY, weekmask_of
from skbayests.inputs._shared_grid import inferred_grid
from skbayests.inputs._spacing import grid_of_step
from skbayests.sampling._types import Arrays, Parts

_KNOWN = {
    *("_history", "_model_fit", "_seed", "_generation", "_notices", "_levels"),
    *("forecasters_", "_state", "_fh", "_cutoff", "_y", "_X", "_is_vectorized"),
    *("_y_metadata", "_y_mtype_last_seen", "_converter_store_y", "_pretrained_attrs"),
}
_AUTO_COUNT_SCALARS = [
    *("base_rate", "first_level", "persistence", "last_share", "slow_share"),
    *("fast_decay", "slow_decay", "momentum", "volatility", "burst_probability"),
    *("zero_probability", "season_scale", "covariate_scale", "linear_dispersion"),
    *("quadratic_dispersion", "burst_width"),
]

# The values at which the parts of the count model that format 3 added have no effect.
_BEFORE_FORMAT_3 = {
    "_long_season_scale": 0.0,
    "_burst_lift": 0.0,
    "_outbreak_level": 1e100,
    "_fast_weight": 1.0,
    "_slow_weight": 1.0,
    "_last_count": 0.0,
}
_RENAMED_IN_FORMAT_5 = {
    "draws/_unrest": "draws/_variance_factor",
    "state/lent_peak": "state/largest_count",
    "state/outlook": "state/panel_forecast",
    "state/outlook_first": "state/panel_first",
    "state/outlook_weight": "state/panel_weight",
}
_NEW_IN_FORMAT_6 = "drift", "drift_scale"
_TIMINGS_IN_FORMAT_10 = 13


def upgraded(parts: Parts) -> Parts:
    """Return the parts of a forecaster, a prior or a distribution in today's format."""
    if (number := parts["format"]) == 1:
        return _from_format_1(parts["attributes"])
    if "chain" in parts:
        parts["pipeline"] = parts.pop("chain")
    if panel := parts.get("panel"):
        panel["members"] = [_member(x, number) for x in panel["members"]]
    if earlier := parts.get("attributes", {}).get("pretrained_"):
        if number < 6:
            earlier["donors"] = _donors_to_6(earlier["donors"])
        if number < 8:
            earlier = _pretrained_to_8(earlier)
        if number < 10:
            earlier = earlier | {"last": _history_to_10(earlier["last"])}
        parts["attributes"]["pretrained_"] = earlier
    if "tree" in parts:
        whole = parts["attributes"].pop("forecaster_", None)
        parts["coherent"] = (
            None if whole is None else _hierarchy_to_9(whole, parts["tree"])
        )
    if number == 2 and parts.get("pipeline"):
        seen = parts["pipeline"]["seen"]
        seen["members"] = list(map(_history_to_3, seen["members"]))
    return parts


def _member(member: Parts, number: int) -> Parts:
    history, posterior = member["history"], dict(member["posterior"])
    if number < 3:
        history = _history_to_3(history)
        _posterior_to_3(posterior)
    if number < 4:
        _posterior_to_4(posterior)
    if number < 5:
        _posterior_to_5(posterior)
    if number < 6:
        _posterior_to_6(posterior)
    if number < 7:
        _posterior_to_7(posterior)
    if number < 8:
        _posterior_to_8(posterior)
    if number < 10:
        history = _history_to_10(history)
        _posterior_to_10(posterior)
    member = member | {"history": history, "posterior": posterior}
    if member.get("fingerprint") is None:
        member["fingerprint"] = fingerprint_of(History.from_parts(history))
    return member


def _history_to_10(parts: Parts) -> Parts:
    """Keep the season that the draws are of: a year of 52 weeks, a day of 24 rows."""
    return parts | {"counts_rows": True}


def _posterior_to_10(arrays: Arrays) -> None:
    for name in {"peak/moments", "state/shutdown_moments"} & arrays.keys():
        arrays[name] = arrays[name][:, None].repeat(_TIMINGS_IN_FORMAT_10, axis=1)
    if "state/is_floored" in arrays:
        arrays["state/peak_sizes"] = np.empty(0)


def _hierarchy_to_9(whole: BaseForecaster, saved: Parts | None) -> Parts:
    """Keep the parts' draws, and fit the totals again: they knew too little of them.

    One forecaster had all levels. A pipeline cannot drop some, so it is fitted again.
    """
    if saved is None:
        return CoherentFit(whole).to_parts()
    tree = Hierarchy.from_parts(**saved, groups=[])
    with collecting():
        if isinstance(whole, BayesianForecaster):
            parts, panel = copy(whole), whole._panel
            parts._keep(panel.part(tree.frame()))
            fitted = CoherentFit(parts, tree).with_new_totals()
        else:
            fitted = CoherentFit.of(whole, tree)
    return fitted.to_parts() | {"unreconciled": whole}


def _posterior_to_8(arrays: Arrays) -> None:
    arrays.setdefault("state/limits_covariates", np.array(False))
    if (scales := arrays.get("coef/scales")) is not None:
        arrays["coef/means"] = np.zeros(len(scales))
        arrays["coef/sds"] = np.full(len(scales), np.nan)
        arrays["coef/unevenness"] = np.zeros((2, len(scales)))
        arrays["coef/is_stated"] = np.zeros(len(scales), bool)
        # A column that never varied had an infinite scale, and draws of zero.
        arrays["coef/scales"] = np.nan_to_num(scales, posinf=1.0)
        arrays["coef/is_known"] = np.abs(arrays["draws/coef"]).max(axis=(0, 1)) > 1e-300


def _pretrained_to_8(earlier: Parts) -> Parts:
    donors, coefs = dict(earlier["donors"]), None
    if (draws := donors.pop("coef", None)) is not None:
        sds = draws.std(axis=0, dtype=float)
        coefs = np.array([draws.mean(axis=0), np.where(sds > 0, sds, np.nan)])
        donors |= {"between": 0 * draws, "passing": 0 * draws + (sds > 0)}
    return earlier | {"donors": donors, "coefs": coefs, "holidays": {}}


def _posterior_to_7(arrays: Arrays) -> None:
    if "state/differences" in arrays:  # the draws were of the series with its shocks
        arrays["state/is_robust"] = np.array(False)
    if "state/is_floored" in arrays:
        arrays["state/clear_effects"] = np.empty(0)


def _posterior_to_6(arrays: Arrays) -> None:
    for moments in {"peak/moments", "state/shutdown_moments"} & arrays.keys():
        always = np.tile([-np.inf, np.inf], (len(arrays[moments]), 1))
        arrays[moments.replace("moments", "spans")] = always
    if "state/is_floored" in arrays:
        arrays["state/roughness"] = np.array(0.0)
    if "draws/base_rate" not in arrays:
        return
    zeros = np.zeros_like(arrays["draws/base_rate"])
    arrays |= {f"draws/_{name}": zeros for name in _NEW_IN_FORMAT_6}
    # There was no trend, and a mean was at most three times the largest count.
    arrays |= {"state/clock": np.zeros((2, 1)), "state/mean_cap": np.array(3.0)}
    arrays["state/least_weight"] = np.array(0.0)
    arrays.pop("state/table", None)  # the chains had fewer parameters


def _donors_to_6(donors: Arrays) -> Arrays:
    if not donors:
        return donors
    return donors | dict.fromkeys(_NEW_IN_FORMAT_6, np.zeros_like(donors["base_rate"]))


def _posterior_to_5(arrays: Arrays) -> None:
    for old in _RENAMED_IN_FORMAT_5.keys() & arrays.keys():
        arrays[_RENAMED_IN_FORMAT_5[old]] = arrays.pop(old)
    if "draws/base_rate" in arrays or "draws/_mixture" in arrays:
        # Before format 3 the count models had no exposure, and clipped no covariate.
        is_borrowed = arrays.pop("state/lent_effects", False)
        limits = "state/unit_exposure" in arrays and not is_borrowed
        arrays["state/limits_covariates"] = np.array(limits)
        arrays.setdefault("state/unit_exposure", np.array(1.0))
    if "draws/_mixture" in arrays:
        # NGINAR's draws have no record of divergences, so an update starts afresh.
        arrays.pop("state/leap", None)
    if "draws/base_rate" not in arrays:
        return
    # Before format 3 every count weighed the same in the levels, and none was closed.
    arrays["state/weighting"] = np.array(float("state/closure_rates" in arrays))
    arrays.setdefault("state/closure_rates", np.array([0.0, 0.0, 0.5, 1.0]))
    arrays.setdefault("state/closed_rows", np.empty(0, int))
    arrays.setdefault("state/largest_count", arrays["state/ceiling"] / 2)
    for level in "draws/_fast", "draws/_slow":
        arrays[f"{level}_count"] = arrays.pop(level) * arrays[f"{level}_weight"]
    if arrays.pop("state/scalars", None) is None:  # its chains cannot carry on
        arrays.pop("state/table", None)


def _posterior_to_4(arrays: Arrays) -> None:
    if "draws/base_rate" in arrays:
        arrays["state/thinning"] = np.array(1)


def _posterior_to_3(arrays: Arrays) -> None:
    if "draws/base_rate" in arrays:
        for name, value in _BEFORE_FORMAT_3.items():
            arrays[f"draws/{name}"] = np.full(arrays["draws/base_rate"].shape, value)
        arrays.pop("state/scalars", None)  # the chains had fewer parameters


def _history_to_3(parts: Parts) -> Parts:
    """Give it a grid for its step. That is fixed, as the given labels are not known.

    It gets no ``sp``, so that its season goes on counting rows.
    """
    parts = dict(parts)
    step, index = parts.pop("step"), parts["index"]
    grid = grid_of_step(step, index)
    # The labels belie a step that pandas 2 kept as it converted them, or that lost
    # its working days in pandas' pickle.
    if isinstance(index, pd.DatetimeIndex) and index.freq is None:
        grid = inferred_grid(index) or grid
        if grid.pattern and len(holidays := getattr(step, "holidays", None) or ()):
            days = np.isin(np.arange(7), np.array(grid.pattern.slots) // DAY)
            step = offsets.CustomBusinessDay(1, False, weekmask_of(days), holidays)
            grid = grid_of_step(step, index) if grid.pattern.unit == DAY else grid
    given = ~np.isnan(parts["values"])
    return History(**parts, grid=replace(grid, is_fixed=True), given=given).to_parts()


def _from_format_1(old: Parts) -> Parts:
    """Read an object's ``__dict__``, which is what that format saved."""
    parts = {x: old.pop(f"_{x}_dynamic", {}) for x in ("tags", "config")}
    parts["attributes"] = {name: x for name, x in old.items() if name not in _KNOWN}
    if "_state" in old:
        parts |= {"stage": old["_state"], "horizon": old["_fh"]}
    if old.get("_state") != "fitted":
        return parts
    metadata = old["_y_metadata"]
    names = metadata["feature_names"]
    # After pretrain, a fit to one series could keep the forecasters_ of an earlier one.
    if "_history" in old and metadata["scitype"] == "Series" and len(names) == 1:
        panel = {"levels": [], "instances": [()], "columns": list(names)}
        members = [_member(_member_to_2(old), 2)]
    else:
        table, levels = old["forecasters_"], old["_levels"]
        keys = [x if len(levels) > 1 else (x,)[: len(levels)] for x in table.index]
        panel = {"levels": levels, "instances": keys, "columns": list(table.columns)}
        # Each was a forecaster of its own, which has been read already.
        members = [x._saved_parts()["panel"]["members"][0] for x in table.values.flat]
    layout = old["_converter_store_y"]
    return parts | {
        "panel": panel | {"members": members},
        "output": {"container": metadata["mtype"], "names": names, "layout": layout},
        "remembered": [old.get("_y"), old.get("_X")],
    }


def _member_to_2(old: Parts) -> Parts:
    draws, state = (dict(old["_model_fit"][name]) for name in ("draws", "state"))
    n_covariates = len(old["_history"]["names"])
    centres, scales, order = np.zeros(n_covariates), np.ones(n_covariates), 1
    state["lowest_ess"], state["highest_r_hat"] = state.pop("convergence")
    if "base_rate" in draws:
        centres, scales = state.pop("centres"), state.pop("spreads")
        scales, most_harmonics, order = np.where(scales > 1e300, np.inf, scales), 10, -1
        _unpack_auto_count(draws, state, n_covariates)
        if n_covariates:  # a constant column's draws were tiny, and are now 0
            draws["coef"] = np.where(np.isinf(scales), 0.0, draws["coef"])
    elif "alpha" in draws:
        centres, most_harmonics = state.pop("covariate_centres"), 6
        del state["tuning"]
    else:
        state["log"], most_harmonics = np.array(bool(old["log"])), 12
    covariates: Parts = {"centres": centres, "scales": scales}
    blocks = [("coef", covariates)] if n_covariates else []
    if (period := old["sp"]) not in (None, 1):
        n_harmonics = min(most_harmonics, int(period / 2))
        blocks.append(("season", {"period": period, "n_harmonics": n_harmonics}))
    groups = [("draws", draws), ("state", state), *blocks[::order]]
    return {
        "history": old["_history"],
        "posterior": {
            f"{group}/{name}": np.asarray(values)
            for group, arrays in groups
            for name, values in arrays.items()
        },
        "seed": old["_seed"],
        "generation": old["_generation"],
    }


def _unpack_auto_count(draws: Arrays, state: Arrays, n_covariates: int) -> None:
    """Name the columns of its arrays. Draws that users did not see stay private."""
    vectors, states = draws.pop("_parameters"), draws.pop("_state")
    for k, name in enumerate(_AUTO_COUNT_SCALARS):
        if name not in draws:
            draws[f"_{name}"] = vectors[..., k]
    if "season_strength" in draws:
        stop = vectors.shape[2] - n_covariates
        draws["_season"] = vectors[..., len(_AUTO_COUNT_SCALARS) : stop]
    for k, name in enumerate(["_last", "_fast", "_slow", "_earlier", "_unrest"]):
        draws[name] = states[..., k]
    for name in "tuning", "position", "root", "missing_counts":  # of its chains
        del state[name]
    state["stop"] = state.pop("span")[1]
