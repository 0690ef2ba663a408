"""A paper's tables in LaTeX: each alone, to `\\input`, and all in one document."""

import textwrap
from collections.abc import Sequence

from bayes_demo.report.paper import Cell, PaperTable

_ESCAPES = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "[": "{[}",  # After the \\ that ends a row, these two would be read as its options.
        "*": "{*}",
        "\n": " ",
        "\r": " ",
        "\N{EN DASH}": "--",
        "\N{MINUS SIGN}": "$-$",
        "\N{LEFT DOUBLE QUOTATION MARK}": "``",
        "\N{RIGHT DOUBLE QUOTATION MARK}": "''",
    }
)
# Widths are in characters, of which about two go to an em.
_NARROWEST_HEADING, _WIDEST_CELL, _BETWEEN_COLUMNS = 11, 56, 2
_LANDSCAPE_PAGE = 165
_PREAMBLE = r"""% Compile this twice: the first run measures the columns.
\documentclass[a4paper]{article}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{booktabs,iftex,longtable}
\ifPDFTeX\usepackage[T1]{fontenc}\else\usepackage{fontspec}\fi
\setlength{\tabcolsep}{4pt}
\setlength{\LTcapwidth}{\textwidth}
\begin{document}
\footnotesize"""


def tabular(table: PaperTable) -> str:
    """One box that needs only booktabs, so that it can be floated, rotated or scaled."""
    columns = range(len(table.headings))
    lines = [
        rf"\begin{{tabular}}{{{_alignment(table, columns)}}}",
        *_head(table, columns),
        *_body(table, columns),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    text = "\n".join(lines)
    if notes := _notes(table):
        # The notes are as wide as the table, unless that is very narrow.
        text = (
            f"{{\\sbox0{{%\n{text}}}%\n"
            "\\begin{minipage}{\\ifdim\\wd0>20em \\wd0\\else 20em\\fi}\n"
            f"\\usebox0\\par\\smallskip\\footnotesize\n{notes}\n"
            "\\end{minipage}}"
        )
    return text + "\n"


def document(tables: Sequence[tuple[str, PaperTable]]) -> str:
    """Titled tables that run over pages. One too wide for a page goes on in further parts."""
    lines = [_PREAMBLE]
    for title, table in tables:
        for part, columns in enumerate(_parts(table)):
            caption = r"\caption*{Continued}" if part else rf"\caption{{{_escaped(title)}}}"
            if part:
                lines.append(r"\addtocounter{table}{-1}")
            lines += [
                rf"\begin{{longtable}}{{{_alignment(table, columns)}}}",
                caption + r" \\",
                *_head(table, columns),
                r"\endfirsthead",
                *_head(table, columns),
                r"\endhead",
                *_body(table, columns),
                r"\bottomrule",
                r"\end{longtable}",
            ]
        lines += [r"\noindent " + _notes(table), r"\clearpage"]
    return "\n".join([*lines, r"\end{document}", ""])


def _escaped(text: str) -> str:
    return text.translate(_ESCAPES)


def _alignment(table: PaperTable, columns: Sequence[int]) -> str:
    return "".join("r" if table.numeric[column] else "l" for column in columns)


def _cells_width(table: PaperTable, column: int) -> int:
    widths = (len(row[column].text) + len(row[column].marks) for row in table.rows)
    return min(max(widths, default=0), _WIDEST_CELL)


def _heading_lines(table: PaperTable, column: int) -> list[str]:
    width = max(_cells_width(table, column), _NARROWEST_HEADING)
    return textwrap.wrap(table.headings[column], width, break_long_words=False) or [""]


def _head(table: PaperTable, columns: Sequence[int]) -> list[str]:
    headings = []
    for column in columns:
        lines = [_escaped(line) for line in _heading_lines(table, column)]
        text = r" \\ ".join(lines)
        if len(lines) > 1:
            side = _alignment(table, [column])
            text = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"
        headings.append(text)
    return [r"\toprule", " & ".join(headings) + r" \\", r"\midrule"]


def _body(table: PaperTable, columns: Sequence[int]) -> list[str]:
    return [
        " & ".join(_cell(row[column], numeric=table.numeric[column]) for column in columns) + r" \\"
        for row in table.rows
    ]


def _cell(cell: Cell, *, numeric: bool) -> str:
    text = _escaped(cell.text)
    if cell.marks:
        marks = rf"\textsuperscript{{{cell.marks}}}"
        text += rf"\rlap{{{marks}}}" if numeric else marks  # So that digits stay in line.
    if len(cell.text) > _WIDEST_CELL:
        return rf"\parbox[t]{{{_WIDEST_CELL // 2}em}}{{\raggedright {text}\strut}}"
    return text


def _notes(table: PaperTable) -> str:
    lines = [rf"\emph{{Note.}} {_escaped(table.note)}"] if table.note else []
    for letter, text in table.footnotes.items():
        lines.append(rf"\textsuperscript{{{letter}}}\,{_escaped(text)}")
    return "\n".join(lines)


def _parts(table: PaperTable) -> list[list[int]]:
    """The columns of each part. All begin with the first, which names the rows."""
    widths = [
        max(_cells_width(table, column), *map(len, _heading_lines(table, column)))
        + _BETWEEN_COLUMNS
        for column in range(len(table.headings))
    ]
    parts = [[0]]
    for column in range(1, len(widths)):
        if sum(widths[placed] for placed in parts[-1]) + widths[column] > _LANDSCAPE_PAGE:
            parts.append([0])
        parts[-1].append(column)
    return parts
