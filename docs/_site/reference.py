"""Generates the reference: a page for each subject of reference/index.md, and for each command."""

import re
import shutil
from itertools import groupby
from pathlib import Path

from docstrings import entry, escaped, summary
from docutils import nodes
from sphinx.util.nodes import make_refnode

from stmomo_bridge._cli import _parse
from stmomo_bridge._cli._commands import COMMANDS, argument_of, options_of
from stmomo_bridge._cli._doctor import doctor
from stmomo_bridge._cli._wording import NAME, flag_of

INDEX, COMMAND = "reference/index", "The command"


def _title(text, rule="="):
    return f"{text}\n{rule * len(text)}\n\n"


def _subject(title, names):
    rows = "".join(f"   * - :py:obj:`{name}`\n     - {summary(name)}\n" for name in names)
    return f"{_title(title)}.. list-table::\n\n{rows}\n" + "".join(map(entry, names))


def _typed(option, argument):
    if option.name == argument:
        return option.name.upper()
    if option.parse is _parse.switch:
        return flag_of("no_" * option.on + option.name)
    metavar = option.metavar or _parse.METAVARS.get(option.parse, "NAME")
    return f"{flag_of(option.name, positional=False)} {metavar}"


def _command(name):
    text = _title(f"{NAME} {name}") + escaped(" ".join(COMMANDS[name].__doc__.split())) + "\n\n"
    options = list(options_of(name).values())
    titles = [option.title for option in options]
    options.sort(key=lambda option: titles.index(option.title))
    for title, group in groupby(options, lambda option: option.title):
        text += _title(title or "Options", "-")
        for option in group:
            text += f"``{_typed(option, argument_of(name))}``\n   {escaped(option.help)}\n\n"
    return text


def _sections(index):
    return re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", index, re.M)


def pages(title, text):
    """The generated pages of one section of the index, by name."""
    if title != COMMAND:
        names = re.findall(r"`([\w.]+)`", text)
        return {re.sub(r"\W+", "-", title.lower()): _subject(title, names)}
    found = {f"command-{name}": _command(name) for name in COMMANDS}
    found["command-doctor"] = _title(f"{NAME} doctor") + escaped(doctor.__doc__) + "\n"
    return found


def generate(app):
    folder = Path(app.srcdir, "reference", "generated")
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    index = Path(app.srcdir, f"{INDEX}.md").read_text(encoding="utf-8")
    contents = ""
    for title, text in _sections(index):
        written = pages(title, text)
        for name, page in written.items():
            (folder / f"{name}.rst").write_text(page, encoding="utf-8")
        listed = "".join(f"generated/{name}\n" for name in written)
        shown = ":titlesonly:" if title == COMMAND else ":hidden:"
        contents += f"\n```{{toctree}}\n{shown}\n\n{listed}```\n"

    def add_contents(app, page, source):
        if page == INDEX:
            source[0] += contents

    app.connect("source-read", add_contents)


def link_names(app, tree, page):
    """Make a link of inline code that names something public, such as ``sb.fit``.

    A plain word such as ``fit`` or ``report`` may mean something else, so outside the index it
    needs its ``sb.``.
    """
    objects = app.env.get_domain("py").objects
    for code in list(tree.findall(nodes.literal)):
        found = re.fullmatch(r"(sb\.)?([\w.]+)(\(.*\))?", code.astext())
        if not found or found[2] not in objects:
            continue
        if isinstance(code.parent, (nodes.reference, nodes.title)):
            continue
        if page == INDEX or found[1] or not re.fullmatch("[a-z0-9]+", found[2]):
            target = objects[found[2]]
            link = make_refnode(app.builder, page, target.docname, target.node_id, code.deepcopy())
            code.replace_self(link)


def setup(app):
    app.connect("builder-inited", generate)
    app.connect("doctree-resolved", link_names)
    return {"parallel_read_safe": True}
