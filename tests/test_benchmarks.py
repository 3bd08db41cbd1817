"""The benchmarks' scores, and the conversion of the FluSight hub's files."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from examples.benchmarks import peers

CONVERTER = Path(peers.__file__).parent / "convert" / "flusight_hub.py"
WEEKS = pd.date_range("2023-10-07", periods=6, freq="7D").strftime("%Y-%m-%d")


@pytest.mark.slow
def test_the_error_of_a_ratio_is_its_spread_between_samples():
    rng = np.random.default_rng(0)
    theirs = rng.gamma(2, size=(400, 200))
    ours = 0.8 * theirs * rng.gamma(10, 0.1, theirs.shape)
    tables = [pd.DataFrame({"a": a, "b": b}) for a, b in zip(ours, theirs, strict=True)]
    ratios, errors = np.transpose([peers.loss_ratios(x, "a").loc["b"] for x in tables])
    assert ratios.mean() == pytest.approx(0.8, abs=4 * ratios.std() / 20)
    assert errors.mean() == pytest.approx(ratios.std(), rel=4 / np.sqrt(800))


def test_the_errors_of_independent_sets_combine():
    sets = [{"ours over this": 0.5, "s.e.": 0.03}, {"ours over this": 2, "s.e.": 0.16}]
    table = peers.geometric_means([pd.DataFrame(x, ["b"]) for x in sets])
    # The relative errors are 0.06 and 0.08, so that of the product is 0.1.
    assert table.loc["b"].tolist() == pytest.approx([1, 0.05])


@pytest.mark.slow
def test_fev_scores_the_forecasts_of_several_targets_with_covariates(tmp_path):
    pytest.importorskip("fev", reason="needs the fev extra")
    rng, days = np.random.default_rng(0), pd.date_range("2024-01-01", periods=90)
    deal = 1.0 * (rng.random(90) < 0.3)
    row = {"id": "a", "timestamp": days.to_numpy(), "deal": deal, "kind": ["x"] * 90}
    row |= {"sales": 1.0 * rng.poisson(20 + 200 * deal), "cost": rng.normal(9 * deal)}
    pd.DataFrame([row, row | {"id": "b"}]).to_parquet(data := tmp_path / "data.parquet")
    task = {"dataset_path": str(data), "horizon": 7, "num_windows": 2}
    task |= {"target": ["sales", "cost"], "known_dynamic_columns": ["deal", "kind"]}
    task |= {"eval_metric": "SQL", "quantile_levels": [0.1, 0.9]}
    (tmp_path / "tasks.yaml").write_text(json.dumps({"tasks": [task]}))
    script = Path(peers.__file__).parents[1] / "fev_bench.py"
    options = ["--tasks", "tasks.yaml", "--output", "scores.csv", "--cores", "1"]
    environment = os.environ | {"HF_HOME": str(tmp_path), "HF_HUB_OFFLINE": "1"}
    command = [sys.executable, script, *options]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    scores = pd.read_csv(tmp_path / "scores.csv").iloc[0]
    # The true quantiles score about 0.06, and any that ignore the deals over 0.3.
    assert scores["num_forecasts"] == 8 and scores["test_error"] < 0.15


def publish(hub, date, totals):
    """Commit a version of the admissions, in which place 08 has a tenth of them."""
    wide = pd.DataFrame(
        {"08": np.divide(totals, 10), "US": totals}, WEEKS[: len(totals)]
    )
    rows = wide.rename_axis(index="date", columns="location").stack().rename("value")
    rows.to_csv(hub / "target-data" / "target-hospital-admissions.csv")
    git = ["git", "-C", hub, "-c", "user.name=hub", "-c", "user.email=hub@example.org"]
    environment = os.environ | {"GIT_COMMITTER_DATE": f"{date}T12:00:00"}
    for command in ["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", date]:
        subprocess.run(git + command, env=environment, check=True, capture_output=True)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_the_hub_is_converted_with_the_data_of_the_time(tmp_path, monkeypatch):
    hub, folder = tmp_path / "hub", tmp_path / "data"
    (hub / "target-data").mkdir(parents=True)
    publish(hub, "2023-10-16", [100, 110])
    publish(hub, "2023-10-18", [100, 120])
    publish(hub, "2023-11-15", [100, 150, 200, 300, 400, 500])
    cells = pd.MultiIndex.from_product([range(-1, 4), peers.HUB_LEVELS])
    rows = cells.to_frame(index=False, name=["horizon", "output_type_id"]).assign(
        location="08", target="wk inc flu hosp", output_type="quantile", value=30
    )
    rows["target_end_date"] = WEEKS[rows["horizon"] + 2]
    rows.loc[len(rows)] = [0, 0, "08", "wk flu hosp rate change", "pmf", 1, WEEKS[2]]
    (hub / "model-output" / "m").mkdir(parents=True)
    rows.to_csv(hub / "model-output" / "m" / "2023-10-21-m.csv", index=False)

    monkeypatch.setattr(sys, "path", sys.path[:])
    monkeypatch.setattr(sys, "argv", ["", str(hub), str(folder)])
    main = runpy.run_path(str(CONVERTER))["main"]
    dates = {"2023-10-21": (120, "08")}
    main.__globals__.update(FINAL_COMMIT="HEAD", MODELS={"ours": "m"}, DATES=dates)
    main()

    assert pd.read_csv(folder / "flusight_vintages.csv")["US"].tolist() == [100, 120]
    scores = pd.read_csv(folder / "flusight_scores.csv").iloc[0]
    # A point forecast of 30 for 20, 30, 40 and 50 scores its mean absolute error.
    assert (scores["loss"], scores["coverage"]) == pytest.approx((10, 0.25))
    dates["2023-10-21"] = (130, "08")
    with pytest.raises(SystemExit, match="lacks the data of 2023-10-21"):
        main()
