"""A result as HTML, for Jupyter: its summary with real tables, and then its keys."""

import html
from collections.abc import Iterator, Sequence
from dataclasses import fields

from codedcache.summaries.summary import with_notes
from codedcache.summaries.text import Table
from sim.printable import printable
from sim.result_base import Result

_MAX_ROWS = 100
_CELL = 'style="text-align:left;padding:0.2em 0.7em"'


def as_html(result: Result) -> str:
    values = {f.name: getattr(result, f.name) for f in fields(result) if f.repr}
    keys = [item for item in values.items() if isinstance(item[1], str | int | float)]
    parts = [
        '<div class="tex2jax_ignore mathjax_ignore">',  # a $ in a name is no formula
        *(_table(x) if isinstance(x, Table) else _line(x) for x in with_notes(result) if x),
        f"<details><summary>Attributes</summary>{_table(Table(keys))}</details></div>",
    ]
    return "\n".join(parts)


def _text(value: object) -> str:
    return html.escape(printable(str(value)))


def _line(line: str) -> str:
    style = ' style="font-weight:bold;margin-top:0.8em"' * line.startswith("\n")
    return f"<div{style}>{_text(line.strip())}</div>"


def _table(table: Table) -> str:
    def rows(some: Sequence[Sequence[object]], tag: str) -> Iterator[str]:
        for row in some:
            yield "<tr>" + "".join(f"<{tag} {_CELL}>{_text(x)}</{tag}>" for x in row) + "</tr>"

    head, body = table.rows[: table.has_header], table.rows[table.has_header :]
    more = _line(f"and {len(body) - _MAX_ROWS:,} more rows; print() shows them all")
    return (
        f'<table style="margin:0.3em 0"><thead>{"".join(rows(head, "th"))}</thead>'
        f"<tbody>{''.join(rows(body[:_MAX_ROWS], 'td'))}</tbody></table>"
        + more
        * (len(body) > _MAX_ROWS)
    )
