"""Tables for a paper or a README, as Markdown and as LaTeX, and for a spreadsheet."""

import csv
import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mgrestore_agents.benchmark.standings import printable
from mgrestore_agents.files.atomic import write_atomically

# An underscore inside a word, as in safe_score, means nothing in Markdown.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])")
_LATEX_SPECIAL = {
    **{letter: rf"\{letter}" for letter in "&%$#_{}"},
    **{letter: f"${letter}$" for letter in "<>|"},
    # At the start of a row, the \\ that ends the one before would take these as its own arguments.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "−": "$-$",
}
_MINUS = re.compile(r"(?<!\S)-(?=\d)")


@dataclass(frozen=True)
class Table:
    """Plain text in cells; each format escapes what it must."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    label_columns: int = 1  # this many are flush left, and the figures after them flush right
    notes: Sequence[str] = ()

    def __post_init__(self) -> None:
        for row in self.rows:
            if len(row) != len(self.columns):
                raise ValueError(f"The row {list(row)} does not fit the columns {list(self.columns)}.")

    def markdown(self) -> str:
        """A pipe table, as GitHub and pandoc read it."""
        rule = ["---" if at < self.label_columns else "--:" for at in range(len(self.columns))]
        header, *rows = ([_markdown(cell) for cell in row] for row in (self.columns, *self.rows))
        lines = [f"| {' | '.join(cells)} |" for cells in (header, rule, *rows)]
        paragraphs = [_markdown(self.title), "\n".join(lines), *map(_markdown, self.notes)]
        return "\n\n".join(paragraphs) + "\n"

    def latex(self) -> str:
        """A float for `\\input`, with the title and the notes as its caption. It needs booktabs and graphicx."""
        alignment = "".join("l" if at < self.label_columns else "r" for at in range(len(self.columns)))
        header, *rows = (" & ".join(map(_latex, row)) + r" \\" for row in (self.columns, *self.rows))
        caption = _latex(" ".join([self.title, *self.notes]))
        lines = [
            r"% Needs \usepackage{booktabs,graphicx}.",
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{caption}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            r"\toprule",
            header,
            r"\midrule",
            *rows,
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def save_tables(tables: Sequence[Table], folder: Path, name: str) -> None:
    """Write `name`.md and `name`.tex."""
    write_atomically(folder / f"{name}.md", "\n".join(table.markdown() for table in tables))
    write_atomically(folder / f"{name}.tex", "\n".join(table.latex() for table in tables))


def save_csv(path: Path, rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> None:
    """Write the columns `first`, then one per other key. Text is quoted, so that no locale's separator splits it."""
    columns = list(dict.fromkeys([*first, *(name for row in rows for name in row)]))
    lines: list[list[Any]] = [columns, *([row.get(name) for name in columns] for row in rows)]
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_spreadsheet(cell) if isinstance(cell, str) else cell for cell in line] for line in lines)
    write_atomically(path, text.getvalue())


def _spreadsheet(name: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, even a quoted one; an apostrophe keeps it text."""
    text = printable(name)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", printable(text))


def _latex(text: str) -> str:
    return "".join(map(_latex_letter, _MINUS.sub("−", printable(text))))


def _latex_letter(letter: str) -> str:
    """pdfLaTeX has no Greek in text, and users name their runs γ=0.9."""
    if "α" <= letter <= "ω" and letter not in "ος":
        name = unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")
        return rf"$\{name}$"
    return _LATEX_SPECIAL.get(letter, letter)
