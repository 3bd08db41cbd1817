"""The disk cache of compiled kernels: upgrades, races and read-only installs."""

import json
import pickle

import numba
import pytest

from skbayests.sampling._cache import cache_name
from tests.processes import (
    ROOT,
    copy_of_the_package,
    edit,
    output_of,
    posix_only,
    python,
)

pytestmark = pytest.mark.slow

FIRST_FIT = """
import json
from skbayests import BayesARForecaster, __file__
from skbayests.ar._chain import advance
forecaster = BayesARForecaster(n_draws=50, random_state=0).fit([3, 1, 4, 1, 5, 9, 2, 6])
means = forecaster.summary()["mean"].round(9).to_dict()
print(json.dumps(means | {"file": __file__, "loaded": len(advance.stats.cache_hits)}))
"""
# A kernel that compiles in a second, and whose work is done in another file.
SMALL = """
import json
import numpy as np
from skbayests import __file__
from skbayests.counts.nginar._pmfs import innovation_means as kernel
mean = kernel(np.ones((1, 1, 3, 1)), 50.0).item()
loaded = len(kernel.stats.cache_hits)
print(json.dumps({"mean": mean, "file": __file__, "loaded": loaded}))
"""


def small_call(folder, **environment):
    return json.loads(output_of(python(SMALL, folder, **environment)))


def first_fit(folder, **environment):
    return json.loads(output_of(python(FIRST_FIT, folder, **environment)))


def entries(folder):
    return set(folder.rglob("*.nb[ic]"))


def test_an_upgrade_runs_the_new_code_and_clears_the_old(tmp_path):
    package, cache = copy_of_the_package(tmp_path), ""  # beside the package
    before = first_fit(tmp_path, NUMBA_CACHE_DIR=cache)
    assert str(package) in before["file"]
    old = entries(tmp_path)
    [index] = tmp_path.rglob("_chain.advance*.nbi")
    # The first release left an index under this name. Opening this one would fail.
    line = index.name.split("-")[1]
    legacy = index.with_name(f"_kernel.advance-{line}")
    legacy.write_bytes(pickle.dumps(numba.__version__) + b"cgone\nGone\n.")

    # Neither change touches the file of the kernel itself.
    edit(package / "ar" / "_dynamics.py", "now.sigma = math", "now.sigma = 10 * math")
    edit(package / "ar" / "_spec.py", "class ARSpec(", "class Renamed(")
    edit(package / "ar" / "_spec.py", "class Runs(", "ARSpec = Renamed\nclass Runs(")
    after = first_fit(tmp_path, NUMBA_CACHE_DIR=cache)
    assert after["sigma"] > 5 * before["sigma"]
    assert entries(tmp_path) and not entries(tmp_path) & {*old, legacy}

    edit(package / "plotting" / "_canvas.py", '"probability")', '"chance")')
    assert first_fit(tmp_path, NUMBA_CACHE_DIR=cache) == after | {"loaded": 1}


def test_an_upgrade_with_the_cache_in_another_folder(tmp_path):
    package, cache = copy_of_the_package(tmp_path), tmp_path / "cache"
    before, old = small_call(tmp_path, NUMBA_CACHE_DIR=str(cache)), entries(cache)
    callee = package / "counts" / "nginar" / "_transition.py"
    edit(callee, "return max(total - ceiling", "return 10 * max(total - ceiling")
    after = small_call(tmp_path, NUMBA_CACHE_DIR=str(cache))
    assert after["mean"] == pytest.approx(10 * before["mean"])
    assert old and entries(cache) and not entries(cache) & old


def test_bounds_checks_have_their_own_entries(monkeypatch):
    names = set()
    for checked in (False, True):
        monkeypatch.setattr(numba.config, "BOUNDSCHECK", checked)
        names.add(cache_name("advance"))
    assert len(names) == 2


def test_processes_may_compile_at_once_into_a_cold_cache(tmp_path):
    racers = [python(SMALL, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)]
    results = [json.loads(output_of(process)) | {"loaded": 1} for process in racers]
    later = json.loads(output_of(python(SMALL, NUMBA_CACHE_DIR=str(tmp_path))))
    assert results == [later, later]


@posix_only
def test_an_install_where_nothing_is_writable(tmp_path):
    # Permissions do not stop root, but no folder can be made where a file stands.
    package = copy_of_the_package(tmp_path)
    for source in package.rglob("__init__.py"):
        source.with_name("__pycache__").touch()
    nowhere = str(package / "__pycache__" / "home")
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], nowhere)
    assert str(package) in small_call(tmp_path, **homes)["file"]
    assert not entries(tmp_path)


def zeroed(contents):
    middle = len(contents) // 2
    return contents[:middle] + bytes(64) + contents[middle + 64 :]


@pytest.mark.parametrize(
    ("suffix", "damage"),
    [("nbi", lambda x: b""), ("nbc", lambda x: x[:200]), ("nbc", zeroed)],
    ids=["an empty index", "code cut short", "a hole in the code"],
)
def test_a_damaged_file_is_compiled_and_saved_again(tmp_path, suffix, damage):
    before = small_call(ROOT, NUMBA_CACHE_DIR=str(tmp_path))
    [path] = tmp_path.rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    assert small_call(ROOT, NUMBA_CACHE_DIR=str(tmp_path)) == before
    assert small_call(ROOT, NUMBA_CACHE_DIR=str(tmp_path)) == before | {"loaded": 1}


@posix_only
def test_a_full_disk_does_not_stop_a_call(tmp_path):
    limit = "import resource as r; r.setrlimit(r.RLIMIT_FSIZE, (4096, 4096))"
    found = json.loads(output_of(python(limit + SMALL, NUMBA_CACHE_DIR=str(tmp_path))))
    assert not entries(tmp_path)
    assert found == small_call(ROOT, NUMBA_CACHE_DIR=str(tmp_path))
