"""The manual's examples give what it shows, and its links lead somewhere."""

import inspect
import os
import re
import warnings
from pathlib import Path

import manual
import pytest
from PIL import Image

import stmomo_bridge as sb

ROOT = Path(__file__).parents[1].resolve()
README, INDEX = ROOT / "README.md", ROOT / "docs" / "index.md"
MANUAL = sorted((ROOT / "docs").rglob("*.md"))
TEXT = {page: page.read_text(encoding="utf-8") for page in [*sorted(ROOT.glob("*.md")), *MANUAL]}
NEEDS_R = {"from-r.md"}


def name_of(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/").removesuffix(".md")


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=name_of(page), marks=[pytest.mark.r] * (page.name in NEEDS_R))
        for page, text in TEXT.items()
        if manual.pictures(text) or "```python" in text or "```console" in text
    ],
)
def test_the_examples_give_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "100")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.RWarning)
        faults = manual.faults(TEXT[page], str(page))
    for picture in manual.pictures(TEXT[page]) if os.environ.get("REDRAW") else []:
        with Image.open(Path(picture).name) as drawn:
            small = drawn.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            small.save(page.parent / picture, optimize=True)
    if faults:
        pytest.fail("\n".join(faults), pytrace=False)


def targets(page):
    for link in manual.links(TEXT[page]):
        path, _, anchor = link.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def test_links_lead_to_files_and_headings():
    broken = [
        f"{name_of(page)}: {file.name}#{anchor}"
        for page in TEXT
        for file, anchor in targets(page)
        if not file.exists() or (anchor and anchor not in manual.anchors(TEXT.get(file, "")))
    ]
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("contents", [README, INDEX], ids=name_of)
def test_the_contents_list_every_page(contents):
    assert set(MANUAL) - {INDEX} - {file for file, _ in targets(contents)} == set()


def public_names(module, prefix=""):
    for name in module.__all__:
        found = getattr(module, name)
        yield from public_names(found, f"{name}.") if inspect.ismodule(found) else [prefix + name]


def test_the_reference_lists_each_public_name_once_and_nothing_else():
    subjects = TEXT[ROOT / "docs" / "reference" / "index.md"].partition("\n## ")[2]
    assert sorted(re.findall(r"`([\w.]+)`", subjects)) == sorted(public_names(sb))


def test_the_reference_shows_shared_options_and_nothing_private(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs" / "_site")
    from docstrings import entry

    assert "**closure** (default 'log-linear')" in entry("calculate_annuity")
    assert "py:method:: simulate(" in entry("Fit") and "problem" not in entry("Fit")
    private = re.compile(r"Private|(?<![\w\\])(?<!\w\\)_[a-z]\w+")
    assert [
        (n, private.findall(entry(n))) for n in public_names(sb) if private.search(entry(n))
    ] == []


def test_every_picture_is_small_and_belongs_to_one_page():
    shown = [
        (page.parent / picture).resolve()
        for page, text in TEXT.items()
        for picture in set(manual.pictures(text))
    ]
    assert sorted(shown) == sorted((ROOT / "docs" / "pictures").glob("*.png"))
    assert [each.name for each in shown if each.stat().st_size > 60_000] == []


@pytest.mark.parametrize(
    "text, sound",
    [
        ("```python\nprint(2 / 3)  # 0.667\n```", True),
        ("```python\nprint(2 / 3)  # 0.666\n```", False),
        ("```python\nprint(-2 / 3)  # 0.667\n```", False),
        ("```python\nprint(2031)  # 2032\n```", False),
        ("```python\nprint(1)  # 2\nprint(2)  # 1\n```", False),
        ("```python\nprint(1, 2)  # 1\n```", False),
        ("```python\nprint(1)  # ...\n```", False),
        ("```python\nprint(2 / 3)\n```", False),
        ("```python\nprint('mean', 1234.56, 'sd', 2)\n```\n\n```text\nmean 1,235\n...\n```", True),
        ("```python\nprint('mean', 1)\n```\n\n```text\nmedian 1\n```", False),
        ("```python\nx = 1\n```\n\n```text\n1\n```", False),
        ("```py\nprint(of_the_readers_own)\n```", True),
        ("![A picture](pictures/undrawn.png)", False),
        (f"```console\n$ stmomo-bridge --version\n... {sb.__version__}\n```", True),
        ("```console\n$ stmomo-bridge --version\n... 99.0\n```", False),
        ("```console\n$ stmomo-bridge no-such-command\n```", False),
    ],
)
def test_a_page_that_shows_something_else_is_caught(text, sound, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (manual.faults(text) == []) == sound
