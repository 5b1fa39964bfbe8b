"""Markdown tables, as the pages of docs/results/ have them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def show(interval: Iterable[float], digits: int = 3) -> str:
    """An estimate, and the ends of its interval."""
    return "{:.{digits}f} ({:.{digits}f}, {:.{digits}f})".format(*interval, digits=digits)


def markdown(header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in [header, ["---"] * len(header), *rows])


def table(title: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    print(f"\n## {title}\n\n{markdown(header, rows)}", flush=True)
