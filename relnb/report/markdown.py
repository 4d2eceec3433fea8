"""Markdown as HTML with its formulas drawn as SVG, which needs no script, font or network."""

import re
from collections.abc import Collection
from functools import cache
from html import escape
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import ziamath
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from relnb.catalogue import notebook_name


def markdown_html(source: str, pages: Collection[str]) -> str:
    """A link to a notebook leads to its page if it is among `pages`, and is plain text if not."""
    return str(MarkdownWithMath(_Renderer(pages)).render(source))


class _Renderer(IPythonRenderer):
    def __init__(self, pages: Collection[str]) -> None:
        super().__init__(escape=False, exclude_anchor_links=True)
        self._pages = pages

    def inline_math(self, body: str) -> str:
        return _formula(body, inline=True)

    def block_math(self, body: str) -> str:
        return f'<span class="formula">{_formula(body, inline=False)}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def link(self, text: str, url: str, title: Any = None) -> str:
        if re.match(r"https?://|#", url):
            return str(super().link(text, url, title))
        name = notebook_name(Path(url))
        return f'<a href="{name}.html">{text}</a>' if name in self._pages else text


@cache
def _formula(latex: str, inline: bool) -> str:
    ziamath.config.svg2 = False  # no symbol ids, which would clash between formulas on a page
    ziamath.config.precision = 2
    try:
        formula = ziamath.Latex(" ".join(latex.split()), size=17.5, inline=inline)
        svg = formula.svgxml()
    except Exception:  # of many kinds; one odd formula should not cost the whole report
        return f'<code class="untypeset">{escape(latex)}</code>'
    # The formula's baseline is at y = 0; lower the picture by what hangs below it.
    _, top, _, height = map(float, svg.attrib["viewBox"].split())
    svg.set("style", f"vertical-align: {-(top + height):.1f}px")
    svg.attrib |= {"role": "img", "aria-label": latex}
    return ElementTree.tostring(svg, encoding="unicode")
