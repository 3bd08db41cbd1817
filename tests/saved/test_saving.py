import io
import json
import lzma
import pickle
import pickletools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sktime.base import load

from skbayests import AutoCountForecaster, BayesARForecaster, _saving
from tests.base.test_labels import GRIDS
from tests.forecasters import counts, every_class, few_draws, monthly, small
from tests.saved import seasons
from tests.saved.make import objects
from tests.saved.steps import (
    N_PATHS,
    STEPS,
    covariates_for,
    paths_of,
    reading,
    shares_up_to,
    summary_of,
)

pytestmark = few_draws

FIXTURES = sorted(Path(__file__).parent.glob("format_*/*.pickle"))


def name_of(path):
    return f"{path.parent.name}/{path.stem}"


def has_corrected_total(path):
    """Its two parts are independent, but a filled-in start had widened their total."""
    return path.stem == "coherent" and int(path.parent.name.split("_")[1]) < 9


def recorded(folder):
    return json.loads((folder / "twelve_steps.json").read_text())


def test_the_current_format_has_fixtures():
    assert (
        len([x for x in FIXTURES if x.parent.name == f"format_{_saving.FORMAT}"]) >= 12
    )


@pytest.mark.parametrize("path", FIXTURES, ids=name_of)
def test_released_formats_still_open(path):
    stored, expected = pickle.loads(path.read_bytes())
    saved = pickle.loads(stored)
    # A pmf's table ends where its method finds it negligible, which moves the variance.
    is_tabulated = isinstance(saved, AutoCountForecaster)
    found, errors = (
        reading(saved),
        np.full(len(expected), 1e-3 if is_tabulated else 1e-6),
    )
    if has_corrected_total(path):  # the means, then the variances; the total is first
        errors[:6] = 0.01, 0.01, 0.01, 1.0, 0.1, 0.1
        assert found[3] == pytest.approx(found[4] + found[5], rel=0.2)
    assert np.isclose(found, expected, errors, 0).all(), (found, expected)
    if not hasattr(saved, "update"):
        return
    again = pickle.loads(pickle.dumps(saved))
    np.testing.assert_array_equal(reading(again), reading(saved))
    covariates, cutoff = covariates_for(saved), saved.cutoff[0]
    if hasattr(saved, "predict_components") and saved.sp:
        assert (
            saved.predict_components([1], covariates)
            .filter(like="season")
            .any(axis=None)
        )
    new = saved.predict([1], covariates) * 0 + 9
    for forecaster, draw in [(saved, True), (again, False)]:
        before = summary_of(forecaster)["mean"]
        assert forecaster.update(new, covariates, draw).cutoff[0] > cutoff
        assert summary_of(forecaster)["mean"].equals(before) != draw
        assert np.isfinite(reading(forecaster)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", [x for x in FIXTURES if x.stem in recorded(x.parent)], ids=name_of
)
def test_old_files_give_their_releases_distributions_twelve_steps_ahead(path):
    saved = pickle.loads(pickle.loads(path.read_bytes())[0])
    bounds, shares = np.array(recorded(path.parent)[path.stem])
    # Hoeffding's bound for two samples, at a false-alarm rate of 1e-3 for each file.
    error = np.sqrt(np.log(2 * shares.size / 1e-3) / N_PATHS)
    rows = slice(len(STEPS) * has_corrected_total(path), None)
    found = shares_up_to(bounds, paths_of(saved))
    np.testing.assert_allclose(found[rows], shares[rows], atol=error)
    # The marginals rest on fewer paths, or on none.
    forecast = saved.predict_proba(STEPS, covariates_for(saved))
    n_rows, n_columns = forecast.shape
    found = [forecast.cdf(x.reshape(n_columns, n_rows).T).T for x in bounds.T]
    error *= np.sqrt(N_PATHS / 2000 / 2)
    found = np.reshape(found, shares.T.shape).T
    np.testing.assert_allclose(found[rows], shares[rows], atol=error)


@pytest.mark.slow
def test_an_old_fit_gains_a_trend_when_it_next_samples():
    path = Path(__file__).parent / "format_5/seasonal_counts.pickle"
    saved = pickle.loads(pickle.loads(path.read_bytes())[0])
    new = saved.predict([1]).round()
    assert "trend" not in saved.update(new, update_params=False).summary().index
    assert saved.update(new).summary().loc["trend", "sd"] > 0


def test_the_twelfth_step_shows_a_changed_recursion():
    folder = FIXTURES[0].parent
    saved = pickle.loads(
        pickle.loads((folder / "seasonal_counts.pickle").read_bytes())[0]
    )
    saved._fitted.members[0].posterior.state["weighting"] = np.array(1.0)
    bounds, shares = np.array(recorded(folder)["seasonal_counts"])
    error = np.sqrt(np.log(2 * shares.size / 1e-3) / N_PATHS)
    assert np.abs(shares_up_to(bounds, paths_of(saved)) - shares).max() > error


@pytest.mark.slow
def test_everything_opens_in_a_new_process_with_equal_forecasts(tmp_path):
    saved = objects()
    for name, item in saved.items():
        item.save(tmp_path / name)
    (tmp_path / "all").write_bytes(pickle.dumps(saved))
    code = f"""
import pathlib, pickle
from sktime.base import load
from tests.saved.steps import reading
folder = pathlib.Path({str(tmp_path)!r})
for name, item in pickle.loads((folder / "all").read_bytes()).items():
    print(reading(item).tolist(), reading(load(folder / f"{{name}}.zip")).tolist())
"""
    root = Path(__file__).parents[2]
    lines = subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True)
    assert lines.splitlines() == [
        f"{x} {x}" for x in (reading(y).tolist() for y in saved.values())
    ]


def test_a_pickle_names_only_public_classes_and_numpy():
    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith("numpy") or (
                module.startswith("skbayests") and name in public
            ), (module, name)
            return super().find_class(module, name)

    saved = objects()
    public = {type(x).__name__ for x in saved.values()} | {
        "ARPrior",
        "MAPrior",
        "NGINARPrior",
    }
    assert Recorder(io.BytesIO(pickle.dumps(saved))).load().keys() == saved.keys()


def test_a_pickle_has_none_of_sktimes_private_names():
    forecaster = small(BayesARForecaster).fit(counts(), fh=[1])
    private = {name for name in vars(forecaster) if name.startswith("_")}
    stored = pickle.dumps(objects())
    assert {"_cutoff", "_fh", "_y_metadata"} < private
    assert not private & {x for _, x, _ in pickletools.genops(stored) if type(x) is str}


@pytest.mark.parametrize("name", [*GRIDS, "holidays"])
def test_labels_survive(name):
    calendar = pd.offsets.CustomBusinessDay(holidays=["2021-01-06", "2021-03-02"])
    grid = GRIDS.get(name, pd.date_range("2021-01-04", periods=43, freq=calendar))
    forecaster = small(BayesARForecaster).set_config(remember_data=True)
    forecaster.fit(counts(index=grid[:40]), fh=[-1, 1, 2])
    pd.testing.assert_series_equal(
        load(forecaster.save()).predict(), forecaster.predict()
    )


@every_class
def test_a_loaded_forecaster_updates_as_the_original(cls):
    forecaster = small(cls).fit(monthly()[:39])
    loaded = pickle.loads(pickle.dumps(forecaster))
    np.testing.assert_array_equal(
        reading(loaded.update(monthly())), reading(forecaster.update(monthly()))
    )


@every_class
def test_a_default_fit_pickles_to_under_a_megabyte(cls):
    assert len(pickle.dumps(cls(random_state=0).fit(counts(200)))) < 1e6


def test_a_newer_format_is_refused(monkeypatch):
    forecaster = small(BayesARForecaster).fit(counts())
    for saved in (forecaster, forecaster.predict_proba([1])):
        with monkeypatch.context() as patch:
            patch.setattr(_saving, "FORMAT", _saving.FORMAT + 1)
            stored = pickle.dumps(saved)
        with pytest.raises(ValueError, match="newer skbayests.*Upgrade"):
            pickle.loads(stored)


@pytest.mark.parametrize("name", ["model.v1", "model.zip", "folder"])
def test_any_name_can_be_saved_and_loaded(name, tmp_path):
    (tmp_path / "folder").mkdir()
    forecaster = small(BayesARForecaster).fit(counts())
    forecaster.save(tmp_path / name).close()
    assert load(str(tmp_path / name)).predict([1]).equals(forecaster.predict([1]))
    assert {path.name for path in tmp_path.iterdir()} == {"folder", f"{name}.zip"}


@pytest.mark.parametrize("number", [9, 10])
def test_only_a_pretraining_from_before_the_calendar_counts_rows(number):
    path = Path(__file__).parent / f"format_{number}/pretrained.pickle"
    saved = pickle.loads(pickle.loads(path.read_bytes())[0])
    assert saved.pretrained_["last"]["counts_rows"] == (number < 10)


@pytest.mark.slow
def test_an_old_fit_keeps_the_season_that_it_was_fitted_with():
    for stored, means in pickle.loads(lzma.decompress(seasons.path_of(9).read_bytes())):
        saved = pickle.loads(pickle.dumps(pickle.loads(stored)))
        np.testing.assert_allclose(saved.predict(seasons.STEPS), means, 1e-3)
        y, sp = seasons.series(saved.sp), saved.sp
        later = saved.update(y[-2:]).predict(range(1, sp + 1))
        assert np.corrcoef(later, np.roll(means[:sp], -2))[0, 1] > 0.97
        if not hasattr(saved, "pretrained_"):
            assert (len(y) + np.argmax(later)) % sp == 0
