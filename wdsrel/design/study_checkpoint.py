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

SPOT_CHECKED = (
    "Some cases are from the checkpoint of an earlier release, which does not record the valves. "
    "For each network and valve layer, one of them was run again and gave the same figures."
)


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
) -> dict[int, Row]:
    """The rows of a version 1 file that can be kept.

    Its fingerprint leaves out the valves, and its rows hold no design to assess again. So one case
    of each network and layer is `run` again, and the others are kept if it gives the same figures.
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
    kept: dict[int, Row] = {}
    for probe, group in probes.items():
        if all(_same(value, now[probe].get(name)) for name, value in old[probe].items()):
            kept |= {number: old[number] for number in group if number not in now}
        else:
            checkpoint.warn_once(
                "is from an earlier release, and some of its cases give other figures with these "
                "inputs; those networks' cases are run again"
            )
    return kept


def _section(number: int) -> str:
    return f"case {number}"


def _same(old: Any, new: Any) -> bool:
    if isinstance(old, float) and isinstance(new, float):
        both_missing = math.isnan(old) and math.isnan(new)
        return both_missing or math.isclose(old, new, rel_tol=1e-9, abs_tol=1e-12)
    return old == new
