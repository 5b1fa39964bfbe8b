"""Tables as LaTeX that pdflatex compiles with the booktabs package alone, whatever the names hold."""

from __future__ import annotations

import re
import unicodedata

from jaspa_env.files.escaping import printable
from policies.report.formats import TextTable

_COLUMN_POINTS = 252  # a column of an IEEE page
_LETTER_POINTS, _GAP_POINTS = 4.0, 4  # an average letter in \footnotesize, and the space on each side of a cell
_SIGNS = (
    {sign: f"\\{sign}" for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*`"}  # After \\, a bracket or a star would be its argument.
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    | {"\u2013": r"\textendash{}", "\u2014": r"\textemdash{}", "\u2212": "$-$", "\u2018": "{`}", "\u2019": "'"}
    | {"\u00df": r"\ss{}", "\u00f8": r"\o{}", "\u00d8": r"\O{}", "\u0142": r"\l{}", "\u00e6": r"\ae{}"}
    | {"\u00b1": r"$\pm$", "\u00d7": r"$\times$", "\u00b7": r"$\cdot$", "\u2264": r"$\leq$", "\u2265": r"$\geq$"}
    | {"\u2192": r"$\to$", "\u221e": r"$\infty$", "\u2248": r"$\approx$", "\u2020": r"$\dagger$"}
    | {"\u00b0": r"$^\circ$", "\u00b2": "$^2$", "\u00b3": "$^3$"}
)
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327", "`'^~=u.\"rHvc", strict=True)
)
_GREEK_CAPITALS = ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega")


def _greek(letter: str) -> str | None:
    found = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (?:FINAL )?(\w+)", unicodedata.name(letter, ""))
    if not found or not "\u0391" <= letter <= "\u03c9":
        return None
    name = found[2].replace("LAMDA", "LAMBDA")
    if found[1] == "SMALL":
        return "$o$" if name == "OMICRON" else f"$\\{name.lower()}$"
    # LaTeX has no command for a capital that looks like a Latin one.
    return (
        f"$\\{name.title()}$"
        if name.title() in _GREEK_CAPITALS
        else {"ETA": "H", "RHO": "P", "CHI": "X"}.get(name, name[0])
    )


def _letter(letter: str) -> str:
    """One that the default fonts lack is shown by its Unicode number."""
    if letter in _SIGNS or letter.isascii():
        return _SIGNS.get(letter, letter)
    base, *marks = list(unicodedata.normalize("NFKD", letter))
    if not marks and base != letter:
        return _letter(base)
    if base.isascii() and base.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return _greek(letter) or f"{{[}}U+{ord(letter):04X}{{]}}"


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
    lines = [rf"\begin{{{kind}}}", rf"\centering\footnotesize\setlength{{\tabcolsep}}{{{_GAP_POINTS}pt}}"]
    lines += [rf"\caption{{{latex_text(table.title)}}}", rf"\label{{tab:{label}}}", rf"\begin{{tabular}}{{{columns}}}"]
    lines += [
        r"\toprule",
        line(None),
        r"\midrule",
        *map(line, range(len(table.rows))),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    lines += [rf"\par\smallskip {latex_text(table.note)}"] if table.note else []
    return "\n".join([*lines, f"\\end{{{kind}}}\n"])
