"""The parts of an HTML page that needs no other file. Every text is escaped."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 64rem; margin: 0 auto; padding: 1rem 1.25rem 4rem }
h1 { line-height: 1.2 }
h2 { margin-top: 2.5rem; border-bottom: 1px solid #ccc }
p, li { max-width: 48rem }
.scroll { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-size: 0.875rem; font-variant-numeric: tabular-nums }
th, td { padding: 0.25rem 0.6rem; text-align: right; border-bottom: 1px solid #e2e2e2 }
td { white-space: nowrap }
th { vertical-align: bottom; border-bottom: 2px solid #555 }
th:first-child, td:first-child { text-align: left }
.published { background: #fff4dc }
.figures { display: grid; gap: 1rem; margin: 1rem 0;
           grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr)) }
img { width: 100%; height: auto }
summary { cursor: pointer }
"""


def document(title: str, parts: Iterable[str]) -> str:
    """The whole page."""
    body = "\n".join(parts)
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<link rel="icon" href="data:,">\n<title>{escape(title)}</title>\n'
        f"<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{escape(title)}</h1>\n{body}\n"
        "</body>\n</html>\n"
    )


def heading(text: str) -> str:
    """A section's title."""
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    """Running text."""
    return f"<p>{escape(text)}</p>"


def bullets(items: Iterable[str]) -> str:
    """A list."""
    return "<ul>" + "".join(f"<li>{escape(item)}</li>" for item in items) + "</ul>"


def table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table. Columns whose header has the word "published" are shaded."""
    marks = [' class="published"' * ("published" in header.lower()) for header in headers]

    def line(tag: str, cells: Sequence[object]) -> str:
        pairs = zip(marks, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{m}>{escape(str(cell))}</{tag}>' for m, cell in pairs)}</tr>"

    body = "\n".join(line("td", row) for row in rows)
    return (
        f'<div class="scroll"><table><thead>{line("th", headers)}</thead>\n'
        f"<tbody>{body}</tbody></table></div>"
    )


def figures(*pictures: tuple[bytes, str]) -> str:
    """PNG images side by side, each with the text that stands in for it."""
    images = (
        f'<img alt="{escape(text)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
        for png, text in pictures
    )
    return f'<div class="figures">{"".join(images)}</div>'


def folded(title: str, part: str) -> str:
    """A part that opens on a click."""
    return f"<details><summary>{escape(title)}</summary>{part}</details>"
