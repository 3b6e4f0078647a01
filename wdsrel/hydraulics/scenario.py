"""A variation on the file's own simulation: another hour, other demands, or links shut."""

import contextlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.hydraulics.controls import Action, link_actions
from wdsrel.hydraulics.convergence import DAMPED_AFRESH, Remedy, remedies
from wdsrel.hydraulics.model import Model, junction_demands
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.pump_power import correct_pump_power
from wdsrel.hydraulics.tanks import Tanks
from wdsrel.hydraulics.toolkit import (
    LinkKind,
    LinkValue,
    NodeKind,
    NodeValue,
    Option,
    Project,
    Time,
    solved,
)
from wdsrel.io.inp import format_number

MOST_STEPS = 20_000
_METRES = 2.0
_SHUT_STATUSES, _REGULATING = 2, 4
_CONSTANT = b"wdsrel-constant"
# No version of EPANET runs a network in fewer trials, so the file itself must be mended.
FEWEST_WORKABLE_TRIALS = 10
# A file's own limit on trials was chosen for an easier problem than a shutdown or a fire.
_HARD_CASE_TRIALS = 200.0
# From nearby flows, a solution takes two or three trials unless something is amiss.
_WARM_TRIALS, _HASTY_TRIALS = 15, 25
# EPANET's usual test is on the whole network's flow, which one local change hardly moves.
_WARM_HEAD_ERROR_M = 0.002
# An inflow backs off at this head above the highest node, which no real pressure reaches.
_RELIEF_M = 500.0


@dataclass(frozen=True)
class Moment:
    """A time in today's run, with its tank levels and what the controls have set by then.

    Values are in the file's units. A link has whether it is on, and its setting if it has one.
    `unsolved_s` is an earlier time that EPANET could not solve, and `sought_until_s` is the time
    at which the run halted, if it did.
    """

    time_s: int = 0
    levels: tuple[tuple[int, float], ...] = ()
    links: tuple[tuple[int, bool, float | None], ...] = ()
    unsolved_s: int | None = None
    sought_until_s: int | None = None


@dataclass(frozen=True)
class Scenario:
    """With `required_pressure_m`, demand is pressure-driven: in full at that head, none at 0.

    `shut` links stay shut whatever would open them, and `dry` junctions have no demand or inflow.
    If `held`, no control or pump pattern acts, and demands are fixed. Fire flows add to a
    junction's demand, and `demands_m3s` replace it.
    """

    duration_s: int = 0
    moment: Moment = Moment()
    demand_factor: float = 1.0
    fire_flows_m3s: tuple[tuple[int, float], ...] = ()
    required_pressure_m: float | None = None
    shut: tuple[int, ...] = ()
    dry: tuple[int, ...] = ()
    held: bool = False
    demands_m3s: tuple[tuple[int, float], ...] = ()

    def open(self, model: Model) -> "ScenarioProject":
        return ScenarioProject(model, self)


@dataclass(frozen=True, eq=False)
class Instant:
    """One solution, by node and by link. `setting` is that of the throttle valves alone."""

    head_m: Floats
    flow_m3s: Floats
    is_open: Mask
    regulating: Mask
    setting: Floats
    has_water: Mask  # the tanks that are not empty


class ScenarioProject(Project):
    """An EPANET project that runs a scenario on the file's own clock.

    It may have nodes and links of its own, which come after the model's. `remedied_s` is the first
    time in the latest run that needed more than the file's options to solve.
    """

    def __init__(self, model: Model, scenario: Scenario) -> None:
        super().__init__(model.text)
        self.model, self.scenario = model, scenario
        self.remedied_s: int | None = None
        self._shut: list[int] = []
        self._pressure_driven = scenario.required_pressure_m is not None
        self._thorough = self._pressure_driven or scenario.held
        self._remedies: Callable[..., Iterable[Remedy]] = remedies
        self._hydrants: dict[int, int] = {}
        self._step_s = self.time(Time.HYDRAULIC_STEP)
        self._report_step_s = self.time(Time.REPORT_STEP)
        correct_pump_power(self)
        self.set_option(Option.EMITTER_BACKFLOW, 0)
        # Never let EPANET halt the run itself, as `solve` may still succeed.
        self.set_option(Option.EXTRA_TRIALS, max(self.option(Option.EXTRA_TRIALS), 0))
        self.set_time(Time.DURATION, scenario.moment.time_s + scenario.duration_s)
        if model.changed is not None:
            self.set_pipes(model.changed, model.pipes[model.changed])
        if scenario.moment.time_s or scenario.held:
            self._restore_links(scenario.moment)
        own_demands = scenario.fire_flows_m3s or scenario.demands_m3s
        if scenario.demand_factor != 1 or own_demands or scenario.held:
            self._add_demands()
        if scenario.required_pressure_m is not None:
            self._drive_by_pressure(scenario.required_pressure_m)
        if scenario.held:
            self._hold()
        if self._thorough:
            self._help_convergence()
        self._tanks = Tanks(self, model, dict(scenario.moment.levels))
        self._trials = self.option(Option.TRIALS)
        self._lasting = contextlib.ExitStack()
        if scenario.shut or scenario.dry:
            self._lasting.enter_context(self.without(scenario.shut, scenario.dry))

    @property
    def held_a_tank(self) -> bool:
        """Whether a tank has reached a limit in the latest run."""
        return self._tanks.any_held

    def hasten(self) -> None:
        """From now on an instant gets few trials, and only one further attempt."""
        self.set_option(Option.TRIALS, _HASTY_TRIALS)
        self._trials, self._remedies = _HASTY_TRIALS, lambda *_, **__: [DAMPED_AFRESH]

    def move_to(self, moment: Moment) -> None:
        """Later runs of this steady state start at another moment."""
        self.scenario = replace(self.scenario, moment=moment)
        self.set_time(Time.DURATION, moment.time_s)
        self._restore_links(moment)
        self._tanks.start_at(dict(moment.levels))

    def start(self, *, warm: bool = False) -> None:
        if self._tanks:
            self._tanks.rewind()
        super().start(warm=warm)
        self.remedied_s = None
        if self.scenario.moment.time_s:
            self.set_time(Time.NOW, self.scenario.moment.time_s)
        if self._shut:
            self.set_link_values(LinkValue.STATUS, self._shut, [0] * len(self._shut))

    def solve(self) -> tuple[int, int]:
        time_s, code = super().solve()
        if code and not self._settled(code) and self._trials >= FEWEST_WORKABLE_TRIALS:
            for remedy in self._remedies(self.option(Option.ACCURACY), thorough=self._thorough):
                if remedy.afresh and time_s == self.scenario.moment.time_s:
                    self.start()
                elif remedy.afresh:
                    self.reset_flows()
                with self.options(remedy.options):
                    code = super().solve()[1]
                if self._settled(code):
                    break
            self.remedied_s = time_s if self.remedied_s is None else self.remedied_s
        return time_s, code

    def solve_warm(self) -> bool:
        """Solve the same instant again from the present flows, with no further attempts."""
        error = _WARM_HEAD_ERROR_M / self.model.units.length_m
        with self.options({Option.TRIALS: _WARM_TRIALS, Option.HEAD_ERROR: error}):
            code = super().solve()[1]
        return solved(code) and (not code or self.trials_used() <= _WARM_TRIALS)

    def switch_pipes(self, pipes: Ints, *, is_open: bool) -> None:
        """Open or close plain pipes in the present run."""
        self.set_link_values(LinkValue.STATUS, (pipes + 1).tolist(), [is_open] * len(pipes))

    def instant(self) -> Instant:
        model, units = self.model, self.model.units
        nodes, links = len(model.node_ids), len(model.link_ids)
        head = self.node_values(NodeValue.HEAD)[:nodes]
        status = self.link_values(LinkValue.PUMP_STATE)[:links]
        throttles = model.link_kind == LinkKind.TCV
        setting = self.link_values(LinkValue.SETTING)[:links] if throttles.any() else 0.0
        return Instant(
            head * units.length_m,
            self.link_values(LinkValue.FLOW)[:links] * units.flow_m3s,
            status > _SHUT_STATUSES,
            status == _REGULATING,
            np.where(throttles, setting, 0.0),
            self._tanks.above_minimum(head),
        )

    def set_pipes(self, pipes: Ints, states: PipeStates) -> None:
        """To the digits that a written file holds, as tank controls can magnify the last one."""
        links, unit_m = (pipes + 1).tolist(), self.model.units.diameter_m
        sizes = [_as_written(size) for size in (states.diameter_m / unit_m).tolist()]
        self.set_link_values(LinkValue.DIAMETER, links, sizes)
        self.set_link_values(LinkValue.ROUGHNESS, links, states.roughness.tolist())
        if self.model.candidates:
            switched = self.model.is_candidate[pipes]
            statuses = states.laid[switched].tolist()
            self.set_link_values(LinkValue.INITIAL_STATUS, (pipes[switched] + 1).tolist(), statuses)
        # EPANET rescales the minor loss at each change, and its rounding would accumulate.
        if (lossy := pipes[self.model.minor_loss[pipes] > 0]).size:
            losses = self.model.minor_loss[lossy].tolist()
            self.set_link_values(LinkValue.MINOR_LOSS, (lossy + 1).tolist(), losses)

    @contextlib.contextmanager
    def drawing(self, node: int, flow_m3s: float) -> Iterator[None]:
        """Within this block, a junction of a `held` scenario has this much more demand."""
        if node not in self._hydrants:
            self.call("adddemand", node + 1, 0.0, _CONSTANT, b"")
            self._hydrants[node] = self.get("getnumdemands", node + 1, returns="i")[0]
        base = flow_m3s / self.model.units.flow_m3s / self._multiplier
        self.call("setbasedemand", node + 1, self._hydrants[node], float(base))
        try:
            yield
        finally:
            self.call("setbasedemand", node + 1, self._hydrants[node], 0.0)

    def advance(self) -> int:
        if self.scenario.moment.time_s and self.scenario.duration_s:
            # EPANET ends a step at each report time, but counts those from its own start.
            to_report_s = self._report_step_s - self.time(Time.NOW) % self._report_step_s
            self.set_time(Time.HYDRAULIC_STEP, min(self._step_s, to_report_s))
        seconds = super().advance()
        if seconds and self._tanks:
            self._tanks.hold_at_limits(seconds)
        return seconds

    @contextlib.contextmanager
    def without(self, links: Sequence[int], dry: Sequence[int] = ()) -> Iterator[None]:
        """In the runs that start within this block, the links are shut and the junctions dry."""
        kinds = self.model.link_kind
        with contextlib.ExitStack() as undo:
            if checks := [link + 1 for link in links if kinds[link] == LinkKind.CV_PIPE]:
                self.set_pipe_kind(checks, LinkKind.PIPE)  # EPANET will not close a check valve
                undo.callback(self.set_pipe_kind, checks, LinkKind.CV_PIPE)
            for link in links:
                for action in self._actions.get(link, ()):
                    action.suspend(self)
                    undo.callback(action.write, self, action.setting)
                if kinds[link] == LinkKind.PUMP:
                    pattern = self.get("getlinkvalue", link + 1, LinkValue.PATTERN, returns="d")
                    self.set_link_values(LinkValue.PATTERN, [link + 1], [0])
                    undo.callback(self.set_link_values, LinkValue.PATTERN, [link + 1], pattern)
            for node in dry:
                for base, _, category in junction_demands(self, node + 1):
                    self.call("setbasedemand", node + 1, category, 0.0)
                    undo.callback(self.call, "setbasedemand", node + 1, category, base)
            undo.callback(setattr, self, "_shut", self._shut)
            self._shut = self._shut + [link + 1 for link in links]
            yield

    def close(self) -> None:
        self._lasting.pop_all()
        super().close()

    @cached_property
    def _actions(self) -> dict[int, list[Action]]:
        return link_actions(self)

    def _settled(self, code: int) -> bool:
        """EPANET passes a pressure-driven solution that ran out of trials if its flows are calm."""
        if not solved(code):
            return False
        return not self._thorough or self.trials_used() <= self._trials

    def _restore_links(self, moment: Moment) -> None:
        for link, is_on, setting in moment.links:
            self.set_link_values(LinkValue.INITIAL_STATUS, [link + 1], [is_on])
            if setting is not None:
                self.set_link_values(LinkValue.INITIAL_SETTING, [link + 1], [setting])

    def _add_demands(self) -> None:
        multiplier = self.option(Option.DEMAND_MULTIPLIER) * self.scenario.demand_factor
        self.set_option(Option.DEMAND_MULTIPLIER, multiplier)
        self._multiplier = multiplier
        # In a pressure-driven file, a demand would otherwise pass by not being delivered.
        self.call("setdemandmodel", 0, 0.0, 0.1, 0.5)
        self.call("addpattern", _CONSTANT)
        for node, _ in self.scenario.demands_m3s:
            for *_, category in junction_demands(self, node + 1):
                self.call("setbasedemand", node + 1, category, 0.0)
        for node, flow_m3s in self.scenario.demands_m3s + self.scenario.fire_flows_m3s:
            base = flow_m3s / self.model.units.flow_m3s / multiplier
            self.call("adddemand", node + 1, base, _CONSTANT, b"")

    def _drive_by_pressure(self, required_m: float) -> None:
        self.set_option(Option.PRESSURE_UNITS, _METRES)
        self.call("setdemandmodel", 1, 0.0, max(float(required_m), 0.2), 0.5)

    def _hold(self) -> None:
        for actions in self._actions.values():
            for action in actions:
                action.suspend(self)
        pumps = (np.flatnonzero(self.link_values(LinkValue.PATTERN)) + 1).tolist()
        self.set_link_values(LinkValue.PATTERN, pumps, [0] * len(pumps))

    def _help_convergence(self) -> None:
        self.set_option(Option.TRIALS, max(self.option(Option.TRIALS), _HARD_CASE_TRIALS))
        self.set_option(Option.EXTRA_TRIALS, 0)
        model = self.model
        inflows = np.flatnonzero((model.base_demand_m3s < 0) | (model.mean_demand_m3s < 0))
        islands = model.islands()
        if inflows.size or islands:
            self._add_outlet(inflows.tolist(), [int(island[0]) for island in islands])

    def _add_outlet(self, inflows: list[int], islands: list[int]) -> None:
        """Join some junctions to a high reservoir, through check valves that let nothing in.

        An inflow with nowhere to go would otherwise be forced through the shut links. An island
        has no equations that EPANET can solve until it touches a fixed head.
        """
        model = self.model
        head = (model.elevation_m.max() + _RELIEF_M) / model.units.length_m
        with self.restructuring():
            outlet = self.get("addnode", b"wdsrel-outlet", NodeKind.RESERVOIR, returns="i")[0]
            self.call("setnodevalue", outlet, NodeValue.ELEVATION, float(head))
            for node in sorted({*inflows, *islands}):
                name = self.get("getnodeid", node + 1, returns="s")[0]
                link = self.get(
                    "addlink", b"wdsrel-%d" % node, LinkKind.CV_PIPE, name, b"wdsrel-outlet",
                    returns="i",
                )  # fmt: skip
                self.set_link_values(LinkValue.LENGTH, link, [1.0])


@lru_cache(4096)
def _as_written(size: float) -> float:
    return float(format_number(size))
