"""Run code in a new process, on the package or on a copy that a test may change."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skbayests

ROOT = Path(skbayests.__file__).parents[1]
posix_only = pytest.mark.skipif(
    sys.platform != "linux", reason="uses Linux's signals and limits"
)


def python(code, cwd=ROOT, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        cwd=cwd,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def output_of(process):
    out, errors = process.communicate(timeout=600)
    assert process.returncode == 0, errors
    return out


def copy_of_the_package(folder):
    """A process that starts in the folder imports this copy."""
    ignored = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(ROOT / "skbayests", folder / "skbayests", ignore=ignored)


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text, f"{path} no longer holds {old!r}"
    path.write_text(text.replace(old, new), encoding="utf-8")
