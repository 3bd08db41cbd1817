"""Run every Python block of the README and the manual, and the short examples."""

import re
import runpy
import sys

import pytest

from skbayests import __version__
from skbayests._saving import FORMAT
from tests.manual import BLOCK, PAGES, ROOT, images_of, run, text_of

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[+-]?\d+)?")
WITH_CODE = [page for page in PAGES if BLOCK.search(text_of(page))]


def assert_shown(printed, shown, absolute=0, percent=0):
    """Words, dates and row labels must be equal. Other processors draw other values."""
    printed, shown = ([x.split() for x in y.splitlines()] for y in (printed, shown))
    assert list(map(len, printed)) == list(map(len, shown))
    for words, wanted in zip(printed, shown, strict=True):
        for k, (found, expected) in enumerate(zip(words, wanted, strict=True)):
            is_label = k == 0 and len(words) > 1 and expected.isdigit()
            if NUMBER.fullmatch(expected) and not is_label:
                close = pytest.approx(float(expected), percent / 100, absolute + 1e-12)
                assert float(found) == close, words
            else:
                assert found == expected


@pytest.mark.parametrize(
    "printed", ["2007 0.76 16.0", "2006 0.6 16.0", "2006 0.76 20.0", "2006 0.76", ""]
)
def test_a_changed_number_is_noticed(printed):
    assert_shown("2006 0.75 17.0", "2006 0.76 16.0", 0.05, 7)
    with pytest.raises(AssertionError):
        assert_shown(printed, "2006 0.76 16.0", 0.05, 7)


def test_output_is_exact_unless_a_page_says_otherwise():
    with pytest.raises(AssertionError):
        assert_shown("2006 0.75", "2006 0.76")


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("page", WITH_CODE, ids=lambda x: x.name)
def test_python_blocks_run_and_show_their_output_and_figures(page):
    for block, printed, figures in run(page):
        errors = (float(block[x] or 0) for x in ("abs", "rel"))
        assert_shown(printed, block["shown"] or "", *errors)
        if figures:
            assert len(figures) == len(images_of(block, page)), block["code"]


@pytest.mark.parametrize("page", PAGES, ids=lambda x: x.name)
def test_links_and_commands_name_things_that_exist(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?(.*?)\)", text_of(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor and target.name != "reference.md":  # whose anchors mkdocs makes
            titles = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", x).replace(" ", "-") for x in titles
            ]
    for script in re.findall(r"\bexamples/[\w/]+\.\w+", text_of(page)):
        assert (ROOT / script).exists(), script


def test_every_image_is_drawn_by_a_block():
    blocks = [(x, page) for page in PAGES[1:] for x in BLOCK.finditer(text_of(page))]
    drawn = {x.resolve() for block in blocks for x in images_of(*block)}
    assert drawn == set((ROOT / "docs" / "images").iterdir())


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\((docs/.*?\.md)", text_of(PAGES[0])))
    pages = {page.relative_to(ROOT).as_posix() for page in PAGES[1:]}
    assert linked == pages - {"docs/index.md"}


def test_the_citation_and_the_table_of_formats_have_this_version():
    assert f"version = {{{__version__}}}" in text_of(PAGES[0])
    assert f"| {__version__} | {FORMAT} |" in text_of(ROOT / "docs" / "production.md")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "arguments", "expected"),
    [
        (
            "backtest.py",
            [],
            r"(?s)NGINARForecaster +\d.*AutoCount.*BayesAR.*ABCMA.*ETS.*Pipeline +\d",
        ),
        ("shanghai_shock.py", [], r"at the time: [01]\.\d\d"),
        ("cluster.py", ["--series", "3"], r"part 2 2025-03-01 +\d.* <NA>"),
    ],
)
def test_examples(script, arguments, expected, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, *arguments])
    runpy.run_path(str(ROOT / "examples" / script))["main"]()
    assert re.search(expected, capsys.readouterr().out)
