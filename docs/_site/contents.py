"""Makes the site's table of contents from index.md, which can so stay plain Markdown."""

import re


def add_contents(app, page, source):
    """Each section of the front page becomes a group of the pages that its table lists."""
    if page != app.config.root_doc:
        return
    for section in source[0].split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        pages = "\n".join(re.findall(r"^\| \[[^]]+\]\(([^)#]+)\.md\)", section, re.M))
        if pages:
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{pages}\n```\n"


def setup(app):
    app.connect("source-read", add_contents)
    return {"parallel_read_safe": True}
