"""Imports go one way, and the lower layers know nothing of pandas and sktime."""

import ast
from pathlib import Path

import pytest

import skbayests
from skbayests.sampling._cache import ABOVE_THE_KERNELS

PACKAGE = Path(skbayests.__file__).parent
# Each part may import only from earlier rows.
LAYERS = [
    ["_arguments", "_optional", "sampling", "datasets"],
    ["_saving", "model"],
    ["distributions", "inputs"],
    ["base"],
    ["linear", "compose"],
    ["ar", "ma", "ets", "counts"],
    ["combination"],
    ["simulate", "metrics", "batch", "_impact", "_migrations"],
    ["__init__"],
    ["plotting"],
]
RANKS = {part: rank for rank, parts in enumerate(LAYERS) for part in parts}
# Inside functions: for old files, `transformer * forecaster` and sktime's tests.
UPWARDS = {
    ("_saving.py", "_migrations"),
    ("base/_forecaster.py", "compose"),
    ("base/_adapter.py", "compose"),
    ("compose/_pipeline.py", "__init__"),
    ("compose/_coherent.py", "__init__"),
}
sources = pytest.mark.parametrize(
    "path", sorted(x.relative_to(PACKAGE) for x in PACKAGE.rglob("*.py")), ids=str
)


def imports(path):
    for node in ast.walk(ast.parse((PACKAGE / path).read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@sources
def test_imports_go_one_way(path):
    own = Path(path.parts[0]).stem
    for name in (name for name in imports(path) if name[0] == "skbayests"):
        other = name[1] if name[1] in RANKS else "__init__"
        below = RANKS[other] < RANKS[own]
        assert other == own or below or (path.as_posix(), other) in UPWARDS, name
        if own == other == "counts" and len(path.parts) > 2:
            assert name[2] == path.parts[1] or name[2].startswith("_"), name


@sources
def test_models_and_kernels_see_only_arrays(path):
    folders = "sampling", "model", "linear", "ar", "ma", "ets", "counts"
    is_above = path.stem == "_forecaster" or "pooling" in path.parts
    if path.parts[0] not in folders or is_above:
        return
    names = list(imports(path))
    assert not {name[0] for name in names} & {"pandas", "sktime", "skpro"}
    # The cache's digest leaves those parts out. Only a public prior may use them.
    used = {name[1] for name in names if name[0] == "skbayests"}
    assert not used & ABOVE_THE_KERNELS or path.stem == "_prior"
