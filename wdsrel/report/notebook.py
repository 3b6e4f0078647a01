"""How a result looks as a notebook cell's value."""

from collections.abc import Mapping, Sequence
from html import escape

import pandas as pd


def notebook_html(
    headline: Sequence[str], assumptions: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> str:
    text = escape("\n".join(headline))
    notes = "".join(f"<li>{escape(note)}</li>" for note in assumptions)
    previews = "".join(
        f"<details><summary>{escape(name)} ({len(table):,} rows)</summary>"
        f"{table.to_html(max_rows=10, escape=True)}</details>"
        for name, table in tables.items()
    )
    assumed = f"<p>Assumptions:</p><ul>{notes}</ul>" if notes else ""
    return f'<div class="tex2jax_ignore mathjax_ignore"><pre>{text}</pre>{assumed}{previews}</div>'
