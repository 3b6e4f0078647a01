"""A list of works on an existing network, as people read it."""

from collections.abc import Mapping

import pandas as pd

from wdsrel.core.units import Units
from wdsrel.core.wording import counted
from wdsrel.network.prices import money

_DOING = {
    "replace": "replacing",
    "reline": "relining",
    "duplicate": "duplicating",
    "build": "building",
}
_MOST_SHOWN = 10


def work_sentence(works: pd.DataFrame) -> str:
    """Such as "replacing 3 pipes and duplicating 1"."""
    counts = [(word, int((works["action"] == action).sum())) for action, word in _DOING.items()]
    (first, count), *rest = [(word, count) for word, count in counts if count]
    parts = [f"{first} {counted(count, 'pipe')}", *(f"{word} {count:,}" for word, count in rest)]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def work_lines(works: pd.DataFrame, units: Units) -> list[str]:
    """The most expensive works."""
    if works.empty:
        return []
    shown = works.sort_values("cost", ascending=False, kind="stable").head(_MOST_SHOWN)
    more = len(works) > len(shown)
    lines = [f"The {len(shown)} most expensive works; works.csv has all:" if more else "The works:"]
    for pipe, work in shown.iterrows():
        size = f"{work['diameter_mm'] / (units.diameter_m * 1e3):g} {units.diameter}"
        length = f"{work['length_m'] / units.length_m:,.0f} {units.length}"
        job = f"{work['action']} {pipe}"
        lines.append(f"  {job:26} {size:>9} {length:>14} {money(work['cost']):>14}")
    return lines


def works_by_point(works: Mapping[int, pd.DataFrame], units: Units) -> dict[str, pd.DataFrame]:
    """The lists of several designs as one table to save, if there are any."""
    return {"works": units.for_people(pd.concat(works, names=["point"]))} if works else {}
