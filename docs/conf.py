"""Sphinx's settings for the manual. ``./run docs`` builds it into build/manual."""

import sys
from pathlib import Path

from stmomo_bridge import __version__

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = html_title = "stmomo-bridge"
release = __version__
extensions = ["myst_parser", "contents", "reference"]
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False  # It would turn the -- of an option into a dash.
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_show_copyright = html_show_sphinx = html_copy_source = False
