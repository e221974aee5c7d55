"""Reads the manual's pages and runs their examples. CONTRIBUTING.md gives the rules."""

import ast
import contextlib
import io
import re
import shlex
import sys
import tokenize
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from stmomo_bridge._cli import main

FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]?\d+)?"
TOKEN = re.compile(rf"\.\.\.|{NUMBER}|[^\W\d]+|[^\s─-╿]")  # Rules and boxes vary by terminal.


class Block(NamedTuple):
    language: str
    code: str
    line: int  # of the opening fence
    shown: str | None  # the text block directly after it


def blocks(text):
    for found in FENCE.finditer(text):
        after = FENCE.match(text[found.end() :].lstrip("\n"))
        shown = after[2] if after and after[1] == "text" else None
        yield Block(found[1], found[2], text.count("\n", 0, found.start()) + 1, shown)


def prose(text):
    return FENCE.sub("", text)


def links(text):
    """Where the links and pictures lead, apart from those to other sites."""
    return re.findall(r"\]\((?!https?:)([^)]+)\)", re.sub(r"`[^`\n]*`", "", prose(text)))


def pictures(text):
    return re.findall(r"!\[[^]]*\]\(([^)]+)\)", re.sub(r"`[^`\n]*`", "", prose(text)))


def anchors(text):
    """The names that GitHub and MyST both give to the headings."""
    headings = re.findall(r"^#{1,4} (.+)$", prose(text), re.M)
    return {re.sub(r"[^\w\- ]", "", each.lower()).replace(" ", "-") for each in headings}


def _same(shown, printed):
    if not (re.fullmatch(NUMBER, shown) and re.fullmatch(NUMBER, printed)):
        return shown == printed
    digits, _, exponent = shown.partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(digits.partition(".")[2]))
    a, b = (float(each.replace(",", "")) for each in (shown, printed))
    # Optimisers stop at slightly different points on different machines, which moves the sixth
    # digit; and a figure that is zero but for rounding has no digits to agree on.
    return abs(a - b) <= unit / 2 + 1e-5 * abs(b) + 1e-12


def agrees(shown, printed):
    """Whether the words are the same, and the figures to the digits shown. ``...`` is anything."""
    tokens = TOKEN.findall(printed)
    reached = {0}
    for token in TOKEN.findall(shown):
        if token == "...":
            reached = set(range(min(reached), len(tokens) + 1))
        else:
            reached = {i + 1 for i in reached if i < len(tokens) and _same(token, tokens[i])}
        if not reached:
            return False
    return len(tokens) in reached


def _compared(line, shown, printed):
    if not agrees(shown, printed):
        yield f"line {line} shows\n{shown.rstrip()}\nbut prints\n{printed}"
    elif re.search(r"\d", printed) and not re.search(r"\d", shown):
        yield f"line {line} shows none of the figures in\n{printed}"


def _promises(code):
    """The comment that ends each call of print, by the line on which the call starts."""
    tokens = tokenize.generate_tokens(io.StringIO(code).readline)
    comments = {t.start[0]: t.string[1:].strip() for t in tokens if t.type == tokenize.COMMENT}
    return {
        node.lineno: comments[node.end_lineno]
        for node in ast.walk(ast.parse(code))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "print"
        if node.end_lineno in comments
    }


def _run_python(block, names, page):
    code = "\n" * block.line + block.code  # So that a traceback gives the line of the page.
    promises, printed = _promises(code), defaultdict(str)

    def record(*values, sep=" ", end="\n"):
        line = sys._getframe(1).f_lineno
        printed[line if line in promises else None] += sep.join(map(str, values)) + end

    names["print"] = record
    exec(compile(code, page, "exec"), names)
    for line, shown in promises.items():
        yield from _compared(line, shown, printed[line])
    if block.shown is not None:
        yield from _compared(block.line, block.shown, printed[None])
    elif re.search(r"\d", printed[None]):
        yield f"the block at line {block.line} does not show what it prints:\n{printed[None]}"


def _run_commands(block):
    for entry in re.split(r"^\$ ", block.code.replace("\\\n", " "), flags=re.M)[1:]:
        command, _, shown = entry.partition("\n")
        program, *arguments = shlex.split(command, comments=True)
        if program not in ("stmomo-bridge", "./run"):
            yield f"line {block.line}: only stmomo-bridge can be run; fence {program} as sh"
            continue
        printed = io.StringIO()
        with contextlib.redirect_stdout(printed), contextlib.redirect_stderr(printed):
            status = main(arguments)
        if status and not shown.startswith("error"):
            yield f"line {block.line}: {command} failed:\n{printed.getvalue()}"
        elif shown.strip():
            yield from _compared(block.line, shown, printed.getvalue())


def faults(text, page="page"):
    """Run a page's examples in the current folder, and say where it shows what they do not give."""
    names, found = {}, []
    for block in blocks(text):
        if block.language == "python":
            found += _run_python(block, names, page)
        elif block.language == "console":
            found += _run_commands(block)
        elif block.language == "toml" and (named := re.match(r"# (\S+\.toml)\n", block.code)):
            Path(named[1]).write_text(block.code, encoding="utf-8")
    undrawn = [each for each in pictures(text) if not Path(Path(each).name).exists()]
    return found + [f"the page's code does not draw {each}" for each in undrawn]
