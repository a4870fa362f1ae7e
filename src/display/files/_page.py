"""One HTML page that needs no other file and no script."""

from __future__ import annotations

import html
import io
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

_STYLE = """
body { font: 15px/1.45 system-ui, "DejaVu Sans", sans-serif; color: #1c1c1c; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: .2rem }
h2 { margin-top: 2.2rem; border-bottom: 2px solid #3b6fb0; padding-bottom: .2rem }
h2, h3 { break-after: avoid }
header p { color: #555; margin-top: 0 }
nav ol { columns: 15rem; padding-left: 1.6rem }
a { color: #27548f; text-decoration: none }
.machdyn { overflow-x: auto }
.machdyn p:not(:last-child) { break-after: avoid }
table { border-collapse: collapse; margin: .8rem 0; font-size: .88em; font-variant-numeric: tabular-nums }
th, td { padding: .18em .6em; border-bottom: 1px solid #ddd; vertical-align: top }
th { border-bottom: 1.5px solid #444; vertical-align: bottom; white-space: normal !important }
tr, figure, table:not(:has(tr:nth-child(20))) { break-inside: avoid }
figure { margin: 1rem 0; text-align: center }
svg { max-width: 100%; height: auto }
.warning { border-left: 4px solid #d9743a; background: #fdf3ec; padding: .4rem .8rem; break-inside: avoid }
@page { margin: 16mm; @bottom-right { content: counter(page) " / " counter(pages); font: 8pt sans-serif } }
@media print {
  body { font-size: 9.5pt; margin: 0; padding: 0; max-width: none }
  svg { max-height: 200mm }
  section:not(#section-1) svg { max-width: 90%; max-height: 165mm }
  .machdyn { overflow-x: visible }
  h2 { margin-top: 1.3rem }
}
"""


class Section(NamedTuple):
    """`parts` are HTML."""

    title: str
    parts: Sequence[str]


def heading(text: str) -> str:
    return f"<h3>{html.escape(text)}</h3>"


def warning(text: str) -> str:
    return f'<p class="warning"><strong>Warning.</strong> {html.escape(text)}</p>'


def picture(figure: Any, description: str) -> str:
    """A figure as SVG, whose words can be searched and copied."""
    import matplotlib

    svg = io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": description, "svg.image_inline": True}):
        figure.savefig(svg, format="svg", dpi=150, metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    # HTML needs no namespaces, and the ids of groups would repeat from one figure to the next.
    text = re.sub(r'(?<=<g) id="[^"]*"', "", svg.getvalue()[svg.getvalue().index("<svg") :])
    text = re.sub(r' xmlns(:\w+)?="[^"]*"', "", text, count=2)
    return f'<figure aria-label="{html.escape(description)}">{text}</figure>'


def page(title: str, subtitle: str, sections: Sequence[Section]) -> str:
    titles = [html.escape(section.title) for section in sections]
    contents = "".join(f'<li><a href="#section-{k}">{text}</a></li>' for k, text in enumerate(titles, start=1))
    body = "\n".join(
        f'<section id="section-{k}"><h2>{k}. {text}</h2>\n' + "\n".join(section.parts) + "</section>"
        for k, (text, section) in enumerate(zip(titles, sections, strict=True), start=1)
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{html.escape(title)}</title>
<style>{_STYLE}</style>
</head>
<body>
<header><h1>{html.escape(title)}</h1><p>{html.escape(subtitle)}</p></header>
<nav><ol>{contents}</ol></nav>
{body}
</body>
</html>
"""
