"""Reports: a list of tables, headings and paragraphs, as text, Markdown, LaTeX or HTML.

Everything passed in is plain text, and stays text in each format.
"""

import html
import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from rich.cells import cell_len

_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: "{" + character + "}" for character in "[]*"},  # Else read as part of a \\.
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    "±": r"$\pm$",
    "µ": r"$\mu$",
}


@dataclass(frozen=True)
class Table:
    """Rows of text. The first `labels` columns name a row; the others are aligned right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Figure:
    """A picture file, by its path from the report. The terminal leaves it out."""

    path: str
    caption: str


Section: TypeAlias = Table | Heading | Figure | str  # A string is a paragraph.


def printable(text: str) -> str:
    """`text` on one line, with control characters spelled out."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def to_text(sections: Iterable[Section], width: int = 80) -> str:
    """For a terminal. A table that is too wide continues below, with its labels repeated."""

    def paragraph(text: str) -> str:
        return textwrap.fill(printable(text), width, break_on_hyphens=False)

    parts = []
    for section in sections:
        match section:
            case Table(title=title, note=note):
                lines = [paragraph(title), _text_grid(section, width), paragraph(note)]
                parts.append("\n".join(filter(None, lines)))
            case Heading(text):
                parts.append(f"{paragraph(text)}\n{'=' * min(width, cell_len(text))}")
            case str():
                parts.append(paragraph(section))
    return "\n\n".join(parts) + "\n"


def _text_grid(table: Table, width: int) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * each for each in widths])
    gap = 1 if sum(widths) + len(widths) - 1 <= width < sum(widths) + 2 * len(widths) - 2 else 2
    labels = list(range(table.labels))
    blocks = [labels.copy()]
    for column in range(table.labels, len(widths)):
        needed = sum(widths[each] + gap for each in blocks[-1]) + widths[column]
        if needed > width and blocks[-1] != labels:
            blocks.append(labels.copy())
        blocks[-1].append(column)

    def padded(row: list[str], column: int) -> str:
        padding = " " * (widths[column] - cell_len(row[column]))
        return row[column] + padding if column < table.labels else padding + row[column]

    return "\n\n".join(
        "\n".join((" " * gap).join(padded(row, each) for each in block).rstrip() for row in rows)
        for block in blocks
    )


def to_markdown(sections: Iterable[Section]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|&~$#@]", r"\\\g<0>", printable(text))

    def line(cells: Iterable[str]) -> str:
        return f"| {' | '.join(cells)} |"

    parts = []
    for section in sections:
        match section:
            case Table(title, header, rows, note, labels):
                rule = line(["---"] * labels + ["---:"] * (len(header) - labels))
                top, *body = (line(map(escaped, row)) for row in (header, *rows))
                grid = "\n".join([top, rule, *body])
                parts += [title and f"**{escaped(title)}**", grid, escaped(note)]
            case Heading(text):
                parts.append(f"## {escaped(text)}")
            case Figure(path, caption):
                parts.append(f"![{escaped(caption)}]({path})")
            case str():
                parts.append(escaped(section))
    return "\n\n".join(filter(None, parts)) + "\n"


def to_latex(sections: Iterable[Section]) -> str:
    """A fragment to \\input. Tables need no package; a figure needs graphicx."""

    def escaped(text: str) -> str:
        return "".join(_LATEX.get(each, each) for each in printable(text))

    def floating(kind: str, *lines: str) -> str:
        body = "\n".join(filter(None, lines))
        return f"\\begin{{{kind}}}[htbp]\n\\centering\\small\n{body}\n\\end{{{kind}}}"

    parts = []
    for section in sections:
        match section:
            case Table(title, header, rows, note, labels):
                top, *body = (" & ".join(map(escaped, row)) + r" \\" for row in (header, *rows))
                columns = "l" * labels + "r" * (len(header) - labels)
                grid = [rf"\begin{{tabular}}{{{columns}}}", r"\hline", top, r"\hline", *body]
                below = note and rf"\par\smallskip{{\footnotesize {escaped(note)}}}"
                caption = title and rf"\caption{{{escaped(title)}}}"
                parts.append(floating("table", caption, *grid, r"\hline", r"\end{tabular}", below))
            case Heading(text):
                parts.append(rf"\subsection*{{{escaped(text)}}}")
            case Figure(path, caption):
                picture = rf"\includegraphics[width=\linewidth]{{{path}}}"
                parts.append(floating("figure", picture, rf"\caption{{{escaped(caption)}}}"))
            case str():
                parts.append(escaped(section))
    return "\n\n".join(parts) + "\n"


def to_html(sections: Iterable[Section]) -> str:
    """A fragment for a notebook or a page."""

    def escaped(text: str) -> str:
        return html.escape(printable(text))

    def line(tag: str, cells: Sequence[str], labels: int) -> str:
        sides = ["left"] * labels + ["right"] * (len(cells) - labels)
        tagged = (
            f'<{tag} style="text-align:{side};white-space:nowrap">{escaped(cell)}</{tag}>'
            for cell, side in zip(cells, sides, strict=True)
        )
        return f"<tr>{''.join(tagged)}</tr>"

    parts = []
    for section in sections:
        match section:
            case Table(title, header, rows, note, labels):
                parts += [
                    title and f"<p><b>{escaped(title)}</b></p>",
                    f"<table><thead>{line('th', header, labels)}</thead><tbody>",
                    *(line("td", row, labels) for row in rows),
                    "</tbody></table>",
                    note and f"<p><small>{escaped(note)}</small></p>",
                ]
            case Heading(text):
                parts.append(f"<h3>{escaped(text)}</h3>")
            case Figure(path, caption):
                parts.append(f'<p><img src="{escaped(path)}" alt="{escaped(caption)}"></p>')
            case str():
                parts.append(f"<p>{escaped(section)}</p>")
    # The classes keep notebooks from reading a name's dollar signs as mathematics.
    return "\n".join(
        ['<div class="tex2jax_ignore mathjax_ignore">', *filter(None, parts), "</div>"]
    )
