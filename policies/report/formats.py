"""Tables as CSV, plain text, Markdown and HTML. In each, a name from a file stays plain text."""

from __future__ import annotations

import csv
import html
import io
import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jaspa_env.files import csv_text
from jaspa_env.files.escaping import printable

_PHONE_LETTERS = 48  # A table with more than this across does not fit a phone.


class TextTable(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 2  # The first are set left. The rest are figures, set right.
    bold: frozenset[tuple[int, int]] = frozenset()  # the row and column of each best value
    note: str = ""  # under the table


def as_csv(rows: Sequence[Mapping[str, Any]]) -> str:
    """Numbers keep all their digits, and NaN is an empty cell."""

    def cell(value: Any) -> Any:
        if isinstance(value, str):
            return csv_text(value)
        return "" if math.isnan(value) else int(value) if isinstance(value, bool) else value

    stream, names = io.StringIO(), list(dict.fromkeys(name for row in rows for name in row))
    lines = ([cell(row.get(name, math.nan)) for name in names] for row in rows)
    csv.writer(stream, lineterminator="\n").writerows([names, *lines])
    return stream.getvalue()


def as_text(table: TextTable) -> str:
    """Without its title."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join([*("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows), *filter(None, [table.note])])


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&~$#@]|:(?=//)", r"\\\g<0>", printable(text))


def as_markdown(table: TextTable) -> str:
    rule = ["---" if index < table.text_columns else "---:" for index in range(len(table.header))]
    head, *body = ([markdown_text(cell) for cell in row] for row in (table.header, *table.rows))
    for row, column in table.bold:
        body[row][column] = f"**{body[row][column]}**"
    lines = "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *body))
    return f"{markdown_text(table.title)}\n\n{lines}" + (f"\n{markdown_text(table.note)}\n" if table.note else "")


def html_text(text: str) -> str:
    return html.escape(printable(text))


def as_html(table: TextTable) -> str:
    """Each cell carries its header, so that a narrow page can stack a row's cells."""

    def cell(text: str, row: int | None, column: int) -> str:
        kind, text = "text" if column < table.text_columns else "figure", html_text(text)
        if row is None:
            return f'<th class="{kind}">{text}</th>'
        text = f"<strong>{text}</strong>" if (row, column) in table.bold else text
        return f'<td class="{kind}" data-header="{html_text(table.header[column])}">{text}</td>'

    def line(row: int | None) -> str:
        texts = table.header if row is None else table.rows[row]
        return f"<tr>{''.join(cell(text, row, column) for column, text in enumerate(texts))}</tr>\n"

    letters = sum(max(map(len, column)) + 2 for column in zip(table.header, *table.rows, strict=True))
    body, note = "".join(map(line, range(len(table.rows)))), f"<p>{html_text(table.note)}</p>" if table.note else ""
    return (
        f'<div class="table{" wide" * (letters > _PHONE_LETTERS)}"><table><caption>{html_text(table.title)}</caption>\n'
        f"<thead>{line(None)}</thead>\n<tbody>{body}</tbody></table>{note}</div>"
    )
