"""A table of the report, and its forms as LaTeX and as CSV. Whatever text it holds stays text in each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from abcmc.disk.outputs import write_text
from abcmc.posterior.tables import write_csv
from abcmc.text import printable

ROWS_ON_A_PAGE = 40
_LATEX = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    # At the start of a row, the \\ before would take these for its own.
    "[": "{[}",
    "*": "{*}",
    "\n": " ",
    "γ": r"$\gamma$",
    "ρ": r"$\rho$",
    "σ": r"$\sigma$",
    "±": r"$\pm$",
    "²": "$^2$",
    "°": r"$^\circ$",
}
# The letters beyond ASCII that pdflatex sets with no package.
_LATIN = re.compile("[À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ]")


@dataclass(frozen=True)
class Number:
    value: float | None
    style: str

    def __str__(self) -> str:
        return "" if self.value is None else format(self.value, self.style)


Cell = str | Number


@dataclass(frozen=True)
class Table:
    name: str
    subject: str
    columns: Mapping[str, str]  # their titles, by their names in the CSV file
    rows: Sequence[Sequence[Cell]]
    doubts: Sequence[str] = ()  # why its figures cannot be quoted

    @property
    def caption(self) -> str:
        return ". ".join([*self.doubts, self.subject])

    @property
    def numeric(self) -> list[bool]:
        return [any(isinstance(cell, Number) for cell in column) for column in zip(*self.rows, strict=True)]

    def write(self, folder: Path) -> None:
        """The CSV file has every digit. It has no caption, so any doubts are a column."""
        doubts = {"doubts": "; ".join(self.doubts)} if self.doubts else {}
        values = ([cell.value if isinstance(cell, Number) else cell for cell in row] for row in self.rows)
        rows = [dict(zip(self.columns, row, strict=True)) | doubts for row in values]
        write_csv(folder / f"{self.name}.csv", rows)
        write_text(folder / f"{self.name}.tex", self.latex())

    def latex(self) -> str:
        """For \\input. One that is too long for a page is a longtable."""
        columns = "".join("r" if numeric else "l" for numeric in self.numeric)
        head, *body = (" & ".join(map(_latex, row)) + r" \\" for row in (self.columns.values(), *self.rows))
        caption = rf"\caption{{{escaped(self.caption)}}}\label{{tab:{self.name}}}"
        if len(body) > ROWS_ON_A_PAGE:
            opening = [
                r"% Needs \usepackage{longtable}.",
                r"\begingroup\footnotesize\setlength{\tabcolsep}{3pt}",
                rf"\begin{{longtable}}{{{columns}}}",
                caption + r" \\",
            ]
            opening += [r"\hline", head, r"\hline", r"\endfirsthead", r"\hline", head, r"\hline", r"\endhead"]
            closing = [r"\end{longtable}", r"\endgroup"]
        else:
            opening = [r"\begin{table*}", r"\centering", caption, rf"\begin{{tabular}}{{{columns}}}"]
            opening += [r"\hline", head, r"\hline"]
            closing = [r"\end{tabular}", r"\end{table*}"]
        return "\n".join([*opening, *body, r"\hline", *closing, ""])


def escaped(text: str) -> str:
    spelled = "".join(_LATEX.get(char) or _letter(char) for char in printable(text))
    # Else they join into dashes and quotes.
    return re.sub("(?<=-)(?=-)|(?<=,)(?=,)|(?<=')(?=')", "{}", spelled)


def _letter(char: str) -> str:
    return char if char.isascii() or _LATIN.match(char) else rf"\textbackslash{{}}{ascii(char)[2:-1]}"


def _latex(cell: Cell) -> str:
    if isinstance(cell, str):
        return escaped(cell)
    digits = re.sub(r"e\+?(-?)0*(\d+)", r"\\times 10^{\1\2}", str(cell))
    return digits and f"${digits}$"
