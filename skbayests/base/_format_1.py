"""Read a forecaster of format 1, which was its ``__dict__``, as the parts of format 2.

The names and numbers here are those of the two formats, and never change.
"""

from typing import Any

import numpy as np

from skbayests.sampling._types import Arrays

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


def forecaster_parts(old: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the parts that hold the fit, and the attributes that remain."""
    rest = {name: value for name, value in old.items() if name not in _KNOWN}
    parts = {"stage": old["_state"], "horizon": old["_fh"]}
    if old["_state"] != "fitted":
        return parts, rest
    metadata = old["_y_metadata"]
    names = metadata["feature_names"]
    # After pretrain, a fit to one series could keep the forecasters_ of an earlier one.
    if "_history" in old and metadata["scitype"] == "Series" and len(names) == 1:
        panel = {"levels": [], "instances": [()], "columns": list(names)}
        members = [_member(old)]
    else:
        table, levels = old["forecasters_"], old["_levels"]
        keys = [x if len(levels) > 1 else (x,)[: len(levels)] for x in table.index]
        panel = {"levels": levels, "instances": keys, "columns": list(table.columns)}
        # Each was a forecaster of its own, which has been read already.
        members = [
            x._saved_parts()["panel"]["members"][0] for x in table.to_numpy().flat
        ]
    layout = old["_converter_store_y"]
    return parts | {
        "panel": panel | {"members": members},
        "output": {"container": metadata["mtype"], "names": names, "layout": layout},
        "remembered": [old.get("_y"), old.get("_X")],
    }, rest


def _member(old: dict[str, Any]) -> dict[str, Any]:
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
        names = "mixture_step", "effort", "local_step", "n_warmup_sweeps"
        state |= zip(names, state.pop("tuning").T, strict=True)
    else:
        state["log"], most_harmonics = np.array(bool(old["log"])), 12
    blocks: Any = (
        [("coef", {"centres": centres, "scales": scales})] if n_covariates else []
    )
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
    names = "chain_log_step", "chain_duration", "chain_n_adapted"
    state |= zip(names, state.pop("tuning").T, strict=True)
    for name in ("position", "root", "missing_counts"):
        state[f"chain_{name}"] = state.pop(name)
    state["stop"] = state.pop("span")[1]
    state["scalars"] = np.array(_AUTO_COUNT_SCALARS)
