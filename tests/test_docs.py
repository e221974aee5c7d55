"""The manual's Python runs, and its links lead somewhere."""

import re
import warnings
from pathlib import Path

import pytest

import stmomo_bridge as sb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NEEDS_R = {"from-r.md"}


def code_of(page):
    """The blocks fenced as python. Those fenced as py need the reader's own files."""
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.r] * (page.name in NEEDS_R))
        for page in PAGES
        if code_of(page)
    ],
)
def test_the_code_runs_and_prints_what_it_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for block in code_of(page):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sb.RWarning)
            exec(compile(block, page.name, "exec"), names)
        printed = capsys.readouterr().out
        for promised in re.findall(r"^print\(.*\) +# ([-\d. ]+)$", block, re.M):
            assert promised in printed


def test_links_lead_to_files_and_the_readme_lists_every_page():
    targets = {
        page: {
            (page.parent / link).resolve()
            for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text(encoding="utf-8"))
        }
        for page in PAGES
    }
    assert [(page.name, t) for page in PAGES for t in targets[page] if not t.exists()] == []
    assert {page.resolve() for page in PAGES[1:]} <= targets[PAGES[0]]
