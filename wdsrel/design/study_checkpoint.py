"""The finished rows of a study in its checkpoint."""

import functools
import math
from collections.abc import Callable, Iterable
from typing import Any

from wdsrel.design import version_1
from wdsrel.design.problem.build import Formulation
from wdsrel.design.resuming import run_inputs
from wdsrel.design.settings import SearchSettings
from wdsrel.design.study_grid import Grid
from wdsrel.design.study_workers import at_budget
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import fingerprint

Row = dict[str, Any]

_EARLIER = (
    "Some cases are from the checkpoint of an earlier release, which does not record the valves."
)
_CONFIRMED = f"{_EARLIER} One of each network and layer was run again and gave the same figures."
_UNCONFIRMED = (
    f"{_EARLIER} Where a case that was run again found another design, the stored cases keep only "
    "the figures that hold for these valves; customer outages and shutdowns are left empty."
)
# The old fingerprint settles every other figure of a design.
_BY_VALVES = ("customer_outages_per_year", "shutdowns_worse")
_OF_THE_DESIGN = ("cost", "value", "changed_pipes")


def require_same_study(checkpoint: Checkpoint, grid: Grid) -> None:
    def inputs() -> str:
        @functools.cache  # seeds share a problem
        def problem_inputs(formulation: Formulation, budget: float | str | None) -> str:
            return run_inputs(at_budget(formulation, budget), SearchSettings())

        identities = [
            (row, problem_inputs(case.formulation, case.budget), case.how.recorded())
            for row, case in grid.cases.items()
        ]
        return fingerprint("study", identities)

    def in_version_1() -> str:
        cases = [(at_budget(c.formulation, c.budget), c.how) for c in grid.cases.values()]
        return version_1.study_inputs(cases)

    formulations = {case.formulation for case in grid.cases.values()}
    checkpoint.require_inputs(
        inputs, in_version_1, lambda: any(map(version_1.corrected_since, formulations))
    )


def keep_row(checkpoint: Checkpoint, number: int, row: Row) -> None:
    checkpoint.keep(_section(number), row)


def stored_rows(checkpoint: Checkpoint, grid: Grid) -> dict[int, Row]:
    sections = checkpoint.sections
    return {n: sections[_section(n)] for n in grid.cases if _section(n) in sections}


def spot_checked_rows(
    checkpoint: Checkpoint, grid: Grid, run: Callable[[Iterable[int]], dict[int, Row]]
) -> tuple[dict[int, Row], list[str]]:
    """The rows of a version 1 file that can be kept, and notes on them.

    Its fingerprint leaves out the valves, and its rows hold no design to assess again. So one case
    of each network and layer is `run` again. If that finds the same design, it tests the rest.
    """
    old = {n: checkpoint.sections[str(n)] for n in grid.cases if str(n) in checkpoint.sections}
    groups: dict[int, list[int]] = {}
    for number in old:
        groups.setdefault(id(grid.cases[number].formulation), []).append(number)
    # A failed case has no figures to compare, so a group with only those is run again.
    probes = {
        solved[0]: group
        for group in groups.values()
        if (solved := [number for number in group if not old[number]["failure"]])
    }
    now = run(probes)
    kept, notes = dict[int, Row](), list[str]()
    for probe, group in probes.items():
        agree = {name for name, value in old[probe].items() if _same(value, now[probe].get(name))}
        rest = {number: old[number] for number in group if number not in now}
        same_design = agree.issuperset(_OF_THE_DESIGN)
        if same_design and agree.issuperset(_BY_VALVES):
            kept |= rest
            notes += [_CONFIRMED] * len(rest)
        elif not same_design and not version_1.corrected_since(grid.cases[probe].formulation):
            kept |= {n: row | dict.fromkeys(_BY_VALVES, math.nan) for n, row in rest.items()}
            notes += [_UNCONFIRMED] * len(rest)
        else:
            checkpoint.warn_once(
                "is from an earlier release, and some of its cases give other figures with these "
                "inputs; those networks' cases are run again"
            )
    return kept, notes


def _section(number: int) -> str:
    return f"case {number}"


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        both_missing = math.isnan(old) and math.isnan(new)
        return both_missing or math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
    return old == new
