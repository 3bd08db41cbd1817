"""Run every Python block of the README and the manual, and the short examples."""

import re
import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE
)
NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")


def blocks(page):
    return BLOCK.findall(page.read_text(encoding="utf-8"))


def words(text):
    """The text without its numbers, whose last digits depend on the processor."""
    return NUMBER.sub("#", text).split()


@pytest.mark.parametrize("page", [x for x in PAGES if blocks(x)], ids=lambda x: x.name)
def test_python_blocks_run_and_print_what_is_shown(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in blocks(page):
        exec(compile(code, page.name, "exec"), names)
        printed = capsys.readouterr().out
        assert not shown or words(printed) == words(shown)
    plt.close("all")


def test_the_readme_links_every_page():
    linked = set(
        re.findall(r"\]\((docs/.*?\.md)", PAGES[0].read_text(encoding="utf-8"))
    )
    pages = {page.relative_to(ROOT).as_posix() for page in PAGES[1:]}
    assert linked == pages - {"docs/index.md"}


@pytest.mark.parametrize(
    ("script", "arguments", "expected"),
    [
        (
            "backtest.py",
            [],
            r"(?s)NGINARForecaster +\d.*AutoCount.*BayesAR.*ABCMAForecaster +\d",
        ),
        ("shanghai_shock.py", [], r"at the time: [01]\.\d\d"),
        ("cluster.py", ["--series", "3"], r"part 2 +50 +\d"),
    ],
)
def test_examples(script, arguments, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    runpy.run_path(str(ROOT / "examples" / script))["main"]()
    assert re.search(expected, capsys.readouterr().out)
