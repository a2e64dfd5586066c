"""Markdown to one HTML page that needs no other file."""

from collections.abc import Mapping
from pathlib import Path

from jinja2 import Template
from markdown_it import MarkdownIt
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import get_lexer_by_name

TEMPLATE = Path(__file__).with_name("page.html")


def page(markdown: str, *, script: str, is_real: bool, links: Mapping[str, str]) -> str:
    """`links` are the labels of the pages in the menu, by their files."""
    parser = MarkdownIt("commonmark", {"highlight": _coloured}).enable("table")
    title = next(line[2:] for line in markdown.splitlines() if line.startswith("# "))
    return Template(TEMPLATE.read_text(encoding="utf-8"), autoescape=True).render(
        title=title,
        body=parser.render(markdown),
        code_style=HtmlFormatter().get_style_defs("code"),
        script=script,
        is_real=is_real,
        links=links,
    )


def _coloured(code: str, language: str, _: str) -> str:
    """An empty answer leaves the text to the parser, which escapes it."""
    if language not in ("python", "r"):
        return ""
    return highlight(code, get_lexer_by_name(language), HtmlFormatter(nowrap=True))
