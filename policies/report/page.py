"""One HTML page that needs no other file, no script and no network."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Mapping

from policies.report.formats import html_text

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2329; background: #fff; max-width: 62rem; margin: 2rem auto;
       padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; margin-bottom: .3rem; }
h2 { font-size: 1.2rem; margin-top: 2.4rem; border-bottom: 1px solid #d8dde2; }
.verdict { font-size: 1.15rem; font-weight: 600; margin: .6rem 0; }
.warning { background: #fff6e0; border-left: 4px solid #e69f00; padding: .4rem .7rem; }
.table { overflow-x: auto; margin: 1rem 0; }
.table p { color: #58626c; font-size: 13px; margin: .3rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px; min-width: min(100%, 26rem); }
caption { text-align: left; font-weight: 600; padding-bottom: .3rem; }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #e6e9ec; }
td.figure { white-space: nowrap; }
th { border-bottom-color: #1d2329; vertical-align: bottom; }
.text { text-align: left; }
td.text:first-child { min-width: 9rem; overflow-wrap: anywhere; }
li { margin-bottom: .5rem; }
figure { margin: 1.4rem 0; break-inside: avoid; }
img { width: 100%; max-width: 54rem; }
figure.column { display: inline-block; vertical-align: top; width: 100%; max-width: 28rem; margin-right: 2rem; }
figcaption, dt { color: #58626c; font-size: 14px; }
dd { margin: 0 0 .6rem; font: 13px/1.5 ui-monospace, monospace; overflow-wrap: anywhere; }
@media (max-width: 50rem) {
  body { margin: 1rem auto; }
  th, td { padding: .25rem .3rem; }
  .wide table, .wide caption, .wide tbody { display: block; }
  .wide thead { display: none; }
  .wide tr { display: flex; flex-wrap: wrap; gap: 0 1.1rem; padding: .4rem 0; border-top: 1px solid #d8dde2; }
  .wide td { border: 0; padding: 0; text-align: left; }
  .wide td:first-child { flex-basis: 100%; font-weight: 600; }
  .wide td::before { content: attr(data-header) " "; color: #58626c; font-weight: 400; white-space: normal; }
}
</style>
"""


def heading(text: str) -> str:
    return f"<h2>{html_text(text)}</h2>"


def paragraph(*lines: str) -> str:
    return f"<p>{'<br>'.join(map(html_text, lines))}</p>"


def verdict(sentence: str, warnings: Iterable[str]) -> str:
    boxes = (f'<p class="warning">{html_text(warning)}</p>' for warning in warnings)
    return "\n".join([f'<p class="verdict">{html_text(sentence)}</p>', *boxes])


def image(svg: bytes, caption: str, column: bool = False) -> str:
    """Figures that were drawn for a `column` stand side by side where there is room."""
    source, text = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}", html_text(caption)
    opening = '<figure class="column">' if column else "<figure>"
    return f'{opening}<img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'


def findings(entries: Iterable[tuple[str, str]]) -> str:
    """A list of statements, each over its evidence."""
    items = (f"<li><b>{html_text(statement)}</b><br>{html_text(evidence)}</li>" for statement, evidence in entries)
    return f"<ul>{''.join(items)}</ul>"


def facts(entries: Mapping[str, str]) -> str:
    return (
        f"<dl>{''.join(f'<dt>{html_text(key)}</dt><dd>{html_text(text)}</dd>' for key, text in entries.items())}</dl>"
    )


def page(title: str, blocks: Iterable[str]) -> str:
    """`blocks` are HTML from the functions above."""
    title = html_text(title)
    return "\n".join([f"{_HEAD}<title>{title}</title></head><body>", f"<h1>{title}</h1>", *blocks, "</body></html>\n"])
