"""Tables as LaTeX that pdflatex compiles with the booktabs package alone, whatever the names hold."""

from __future__ import annotations

import re
import unicodedata

from pylatexenc.latexencode import UnicodeToLatexEncoder

from jaspa_env.files.escaping import printable
from policies.report.formats import TextTable

_COLUMN_POINTS = 252  # a column of an IEEE page
_LETTER_POINTS, _GAP_POINTS = 4.0, 4  # an average letter in \footnotesize, and the space on each side of a cell
# pylatexenc also has commands for Cyrillic, ogoneks and many signs, but they need other packages or fonts.
_KNOWN = re.compile(
    "[ -~\u00a1-\u017e\u0391-\u03ce\u2013\u2014\u2018\u2019\u2192\u2212\u221e\u2248\u2264\u2265]"
    "(?<![«»ÐÞðþĄąĐđĘęĮįŉŊŋŲų])"
)
# After \\, a bracket or a star would be its argument. The default font has no bar, and no scalable text mu or daggers.
_OWN = {sign: f"{{{sign}}}" for sign in "[]*`"} | {"|": r"\textbar{}", "\u00b5": r"$\mu$"}
_OWN |= {"\u2020": r"$\dagger$", "\u2021": r"$\ddagger$"}


def _by_number(letter: str) -> str:
    return f"{{[}}U+{ord(letter):04X}{{]}}"


_ENCODER = UnicodeToLatexEncoder(unknown_char_policy=_by_number, unknown_char_warning=False)


def _letter(letter: str) -> str:
    """One that the default fonts lack is shown by its Unicode number."""
    if letter in _OWN:
        return _OWN[letter]
    return _ENCODER.unicode_to_latex(letter) if _KNOWN.match(letter) else _by_number(letter)


def latex_text(text: str) -> str:
    return "".join(map(_letter, unicodedata.normalize("NFC", printable(text)))).replace("--", "-{}-")


def as_latex(table: TextTable, label: str) -> str:
    """A float in one column if it fits there, and else across the page."""

    def cell(text: str, row: int | None, column: int) -> str:
        text = latex_text(text)
        if row is not None and column >= table.text_columns:
            text = re.sub(r"-(?=\d)", "$-$", text)
        return rf"\textbf{{{text}}}" if (row, column) in table.bold else text

    def line(row: int | None) -> str:
        texts = table.header if row is None else table.rows[row]
        return " & ".join(cell(text, row, column) for column, text in enumerate(texts)) + r" \\"

    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    kind = "table" if sum(widths) * _LETTER_POINTS + 2 * _GAP_POINTS * len(widths) <= _COLUMN_POINTS else "table*"
    columns = "l" * table.text_columns + "r" * (len(widths) - table.text_columns)
    lines = [
        rf"\begin{{{kind}}}",
        rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_POINTS}pt}}",
        rf"\caption{{{latex_text(table.title)}}}",
        rf"\label{{tab:{label}}}",
        rf"\begin{{tabular}}{{{columns}}}",
    ]
    lines += [r"\toprule", line(None), r"\midrule", *map(line, range(len(table.rows))), r"\bottomrule"]
    lines.append(r"\end{tabular}")
    if table.note:
        lines.append(rf"\par\smallskip {latex_text(table.note)}")
    return "\n".join([*lines, f"\\end{{{kind}}}\n"])
