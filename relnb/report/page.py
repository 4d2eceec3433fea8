"""One executed notebook as a single HTML file."""

import re
from collections.abc import Collection
from html import escape

from jinja2 import Environment, PackageLoader
from nbconvert.filters import strip_ansi
from nbformat import NotebookNode
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from relnb.formatting import format_value
from relnb.report.markdown import markdown_html

TEMPLATES = Environment(
    loader=PackageLoader("relnb.report"), autoescape=True, trim_blocks=True, lstrip_blocks=True
)
TEMPLATES.filters["number"] = lambda value: format_value(value, 6)


def notebook_page(notebook: NotebookNode, pages: Collection[str], show_code: bool) -> str:
    """The page, with its pictures and formulas inside it."""
    formatter = HtmlFormatter(style="default", cssclass="code")
    parts = []
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(markdown_html(cell.source, pages))
        elif cell.cell_type == "code":
            if show_code:
                parts.append(highlight(cell.source, PythonLexer(), formatter))
            outputs = (_output_html(output, pages) for output in cell.outputs)
            parts += [f'<div class="output">{html}</div>' for html in outputs if html]
    return TEMPLATES.get_template("page.html").render(
        record=notebook.metadata["relnb"],
        body="\n".join(parts),
        code_style=formatter.get_style_defs(".code"),
    )


def _output_html(output: NotebookNode, pages: Collection[str]) -> str:
    data = output.get("data", {})
    if "image/png" in data:
        return f'<img alt="Figure" src="data:image/png;base64,{data["image/png"].strip()}">'
    if "text/html" in data:
        return data["text/html"]
    if source := data.get("text/markdown") or data.get("text/latex"):
        return markdown_html(source, pages)
    text = strip_ansi(output.get("text") or data.get("text/plain", ""))
    # A carriage return starts a progress bar, which says nothing once the work is done.
    text = re.sub(r"\r[^\r\n]*", "", text.replace("\r\n", "\n")).strip("\n")
    return f"<pre>{escape(text)}</pre>" if text.strip() else ""
