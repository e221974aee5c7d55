"""Writes the entry of a public name as reStructuredText, from its signature and docstring.

Sphinx's autodoc would show what users do not need: private fields and base classes, constructors
of results that only the package makes, and unions of ten types for one argument.
"""

import inspect
import re
from functools import cached_property, reduce
from textwrap import dedent, indent

import stmomo_bridge as sb

ARGUMENTS = ("Parameters", "Other Parameters")


def public(name):
    return reduce(getattr, name.split("."), sb)


def escaped(text):
    """Plain text, in which only double backquotes mark anything up."""
    parts = re.split(r"``(.+?)``", text, flags=re.S)
    parts[::2] = [re.sub(r"([*|`\\_])", r"\\\1", part) for part in parts[::2]]
    parts[1::2] = [rf"\ ``{' '.join(part.split())}``\ " for part in parts[1::2]]
    return "".join(parts)


def _prose(text):
    """Paragraphs. An indented one is a formula or code."""
    return "".join(
        f"::\n\n{paragraph}\n\n" if paragraph[0] == " " else f"{escaped(paragraph)}\n\n"
        for paragraph in re.split(r"\n\n+", text.strip("\n"))
        if paragraph
    )


def _parsed(text):
    """The opening text of a NumPy-style docstring, and the text under each heading."""
    opening, *rest = re.split(r"^(\w[\w ]+)\n-{4,}\n", text or "", flags=re.M)
    return opening, dict(zip(rest[::2], rest[1::2]))


def _entries(text):
    """Each entry's first line and description. One that begins "Private" is left out."""
    found = re.findall(r"^(\S.*)\n((?:(?: .*)?\n)*)", text + "\n", re.M)
    described = ((head, dedent(about)) for head, about in found if not head.startswith("_"))
    return [(head, about) for head, about in described if not about.startswith("Private")]


def _section(heading, text):
    if heading not in (*ARGUMENTS, "Attributes", "Returns", "Raises"):
        return f".. rubric:: {heading}\n\n{_prose(text)}"
    listed = ""
    for head, about in _entries(text):
        name, _, kind = head.partition(" : ")
        if heading in ("Returns", "Raises") and not kind:
            term = re.sub(r"\b[A-Z][a-z]\w+|CIR", r"``\g<0>``", name)
            listed += f"* {escaped(term)}"
        else:
            listed += f"* **{escaped(name)}**" + (f" ({escaped(kind)})" if kind else "")
        listed += f" – {indent(_prose(about), '  ').lstrip()}" if about.strip() else "\n\n"
    title = "More options" if heading == "Other Parameters" else heading
    return f".. rubric:: {title}\n\n{listed}" if listed else ""


def _body(text):
    opening, sections = _parsed(text)
    ordered = sorted(sections.items(), key=lambda section: section[0] not in ARGUMENTS)
    return _prose(opening) + "".join(_section(*section) for section in ordered)


def _signature(found):
    shown = []
    for name, each in inspect.signature(found).parameters.items():
        if name == "self" or name.startswith("_"):
            continue
        if each.kind is each.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        shown.append(re.sub(r"<.*>", "...", str(each.replace(annotation=each.empty))))
    return f"({', '.join(shown)})"


def _directive(kind, head, body):
    return f".. py:{kind}:: {head}\n\n{indent(body, '   ')}\n"


def _members(kind, parent):
    """Its methods and properties, apart from those that it has unchanged from a public class."""
    for name in dir(kind):
        member = inspect.getattr_static(kind, name)
        if name.startswith("_") and name != "__call__":
            continue
        if parent and member is inspect.getattr_static(parent, name, None):
            continue
        text = inspect.getdoc(getattr(kind, name, None))
        if isinstance(member, (property, cached_property)):
            if not (text or "").startswith("Private"):
                yield _directive("property", name, _body(text))
        elif inspect.isroutine(member) and getattr(member, "__module__", "").startswith("stmomo"):
            role = "classmethod" if isinstance(member, classmethod) else "method"
            yield _directive(role, name + _signature(getattr(kind, name)), _body(text))


def _class(name, kind):
    known = (each for each in kind.__mro__[1:] if getattr(sb, each.__name__, None) is each)
    parent, text = next(known, None), inspect.getdoc(kind)
    body = _body(text)
    if parent:
        body += f"It is a kind of ``{parent.__name__}``, and has all that is described there.\n\n"
    if not issubclass(kind, BaseException):
        body += "".join(_members(kind, parent))
    takes = "Parameters" in _parsed(text)[1]
    return _directive("class", name + (_signature(kind) if takes else ""), body)


def entry(name):
    found = public(name)
    if inspect.isclass(found):
        return _class(name, found)
    return _directive("function", name + _signature(found), _body(inspect.getdoc(found)))


def summary(name):
    return escaped(" ".join(inspect.getdoc(public(name)).partition("\n\n")[0].split()))
