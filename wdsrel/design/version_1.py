"""How a run is stated and recognised when its checkpoint has format version 1.

Those files exist, so the fingerprints here must never change.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wdsrel.core.arrays import Ints
from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.formulation import Formulation
from wdsrel.design.settings import DesignSettings, SearchSettings
from wdsrel.hydraulics.scenario import MOST_STEPS, Scenario
from wdsrel.hydraulics.toolkit import LinkKind
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import version_1_fingerprint
from wdsrel.network.network import Network
from wdsrel.report.result import plain

FRONT_SECTION = "front"
RESUMED = "The run began in an earlier release, so it keeps that release's problem, without guards."
OUT_OF_DATE = (
    "is from an earlier release, and some of its designs give other results now; the search "
    "starts again from those designs"
)


def formulate_as_first_released(network: Network, settings: DesignSettings) -> Formulation:
    """The problem as the first release stated it. Any rule added since is turned off here."""
    if settings.guarded:
        raise InputError(
            "the checkpoint is from an earlier release, which had no guards; leave out "
            f"{argument('guarded', True)} to go on with it, or delete it"
        )
    if settings.prices_work or settings.require_fire_flow:
        raise InputError("the checkpoint is from an earlier release, which had other settings")
    if (ends := network.layer.ends_by_row_order) is not None:
        network = replace(network, layer=replace(network.layer, ends=ends))
    found = formulate(network, replace(settings, guarded=False))
    return replace(found, assumptions=(*found.assumptions, RESUMED))


def optimize_inputs(formulation: Formulation, how: SearchSettings) -> str:
    problem = _problem_inputs(formulation.problem)
    return version_1_fingerprint(problem, _guarded(formulation), how.method, int(how.seed))


def sweep_inputs(cases: Sequence[Formulation], how: SearchSettings) -> str:
    problems = [_problem_inputs(case.problem) for case in cases]
    return version_1_fingerprint(problems, _guarded(cases[0]), how.method, int(how.seed))


def front_inputs(formulation: Formulation, measure: str, how: SearchSettings) -> str:
    return version_1_fingerprint(_problem_inputs(formulation.problem), measure, int(how.seed))


def study_inputs(cases: Sequence[tuple[Formulation, SearchSettings]]) -> str:
    names = ("method", "seed", "evaluations", "time_limit")
    identities = [
        (
            _problem_inputs(formulation.problem),
            plain({name: getattr(how, name) for name in names}),
            _guarded(formulation),
        )
        for formulation, how in cases
    ]
    return version_1_fingerprint(identities)


def search_section(problem: Problem) -> str:
    return f"{_problem_inputs(problem)}:False"


def stored_designs(checkpoint: Checkpoint, problem: Problem) -> list[Ints]:
    """The best designs of stored searches that cannot go on as they are, to start from."""
    if checkpoint.begun_in_version != 1:
        return []
    sections = [*checkpoint.sections.values(), *checkpoint.outdated.values()]
    found = [np.array(own["best"][0]) for own in sections if "outcomes" in own and own["best"]]
    pipes, sizes = problem.allowed.shape
    fitting = [own for own in found if own.shape == (pipes,) and own.max() < sizes]
    allowed = [own for own in fitting if problem.allows(own)]
    return [own for own in allowed if problem.spare(own) >= 0]


def corrected_since(formulation: Formulation) -> bool:
    """Whether the network has anything that the first release got wrong."""
    model = formulation.problem.model
    kinds = model.link_kind
    one_way = np.isin(kinds, (LinkKind.CV_PIPE, LinkKind.PUMP, LinkKind.PRV, LinkKind.PSV))
    standby = model.always_closed & (model.operated | (kinds > LinkKind.PIPE))
    inflows = (model.base_demand_m3s < 0) != (model.mean_demand_m3s < 0)
    if (model.direction != one_way).any() or standby.any() or inflows.any():
        return True
    if model.overpowered_pumps or model.outflow_varies.any():
        return True
    with Scenario(formulation.problem.duration_s).open(model) as project:
        project.start()
        for _ in range(MOST_STEPS):
            project.solve()
            if not project.advance():
                break
        return project.remedied_s is not None or project.held_a_tank


def _guarded(formulation: Formulation) -> bool:
    return formulation.settings.check_shutdowns or False


def _problem_inputs(problem: Problem) -> str:
    tables = (problem.diameter_m, problem.allowed, problem.leader, problem.value, problem.weight)
    parts: list[object] = [problem.model.text, *tables, np.array(problem.capacity)]
    for check in problem.checks:
        scenario = check.scenario
        parts += [scenario.duration_s, scenario.demand_factor, scenario.fire_flows_m3s]
        parts += [scenario.shut, check.rows.element, check.rows.limit.round(4)]
    return version_1_fingerprint(*parts)
