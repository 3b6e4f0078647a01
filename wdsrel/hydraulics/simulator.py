"""Run one network many times with different pipes, on one open EPANET project."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.scenario import Moment, Scenario
from wdsrel.hydraulics.toolkit import (
    UNBALANCED,
    LinkKind,
    LinkValue,
    NodeValue,
    describe,
    solved,
)

# A run keeps every head and flow; this is about 500 MB of them.
MAX_STORED_VALUES = 60_000_000
_ACTIVE = 2
_SWITCH = (LinkValue.PUMP_STATE, LinkValue.SETTING)


@dataclass(frozen=True, eq=False)
class Run:
    """Heads and flows with a row for each of EPANET's time steps, tank and control events too.

    `regulating` tells, by step and by `Simulator.regulators`, which valves hold their setting.
    `remedied_s` is the first time that EPANET solved only with further attempts. `switches` has, by
    step, the statuses and then the settings of the model's `switched` links.
    """

    time_s: list[int]
    head_m: Floats
    flow_m3s: Floats
    regulating: Mask
    codes: list[int]
    stopped_early: bool
    remedied_s: int | None = None
    switches: Floats | None = None

    @property
    def converged(self) -> bool:
        return all(map(solved, self.codes))

    @property
    def warnings(self) -> list[str]:
        """EPANET's warnings and errors, each with the hour at which it first came."""
        first = dict(zip(reversed(self.codes), reversed(self.time_s), strict=True))
        found = [f"{describe(c)} (from hour {t / 3600:g})" for c, t in sorted(first.items()) if c]
        if self.remedied_s is not None and self.converged:
            found.append(
                f"Hour {self.remedied_s / 3600:.4g} needed more trials or damping than the file "
                "allows, so EPANET 2.3 alone may stop there; raise Trials, or set DampLimit 0.1"
            )
        return found


class Simulator:
    def __init__(self, model: Model, scenario: Scenario, most_steps: float = np.inf) -> None:
        """A run that needs over `most_steps` counts as one that does not converge."""
        self.model, duration_s = model, scenario.duration_s
        self.regulators = np.flatnonzero(
            (model.link_kind >= LinkKind.PRV) & (model.link_kind <= LinkKind.FCV)
        )
        self._regular_steps = duration_s // model.step_s + 1
        storable = MAX_STORED_VALUES // (len(model.node_ids) + len(model.link_ids))
        if self._regular_steps > min(storable, 100_000):
            hours = min(storable, 100_000) * model.step_s // 3600
            raise InputError(
                f"{duration_s / 3600:,.0f} hours in steps of {model.step_s} s is too long a "
                f"simulation to repeat; give {argument('hours')} of at most {hours:,}"
            )
        # A tank that chatters at its limit takes one-second steps, all day.
        self._most_steps = min(storable, 50 * self._regular_steps + 2000, most_steps)
        self._project = scenario.open(model)
        self._pipes = model.pipes

    def hasten(self) -> None:
        self._project.hasten()

    def close(self) -> None:
        self._project.close()

    def run(
        self,
        pipes: PipeStates,
        stop: Callable[[Floats, Floats], bool] | None = None,
        *,
        at: Moment | None = None,
        warm: bool = False,
        switches: bool = False,
    ) -> Run:
        """Simulate. `stop(heads, flows)` can end the run at a step that decides the matter."""
        project, units = self._project, self.model.units
        nodes, links = len(self.model.node_ids), len(self.model.link_ids)
        changed = pipes.differ_from(self._pipes).nonzero()[0]
        project.set_pipes(changed, pipes[changed])
        self._pipes = pipes
        if at is not None:
            project.move_to(at)
        project.start(warm=warm)
        times, codes, heads, flows, regulating = [], [], [], [], []
        stopped, states = False, []
        while not stopped:
            time_s, code = project.solve()
            times.append(time_s)
            codes.append(code if len(times) < self._most_steps else UNBALANCED)
            heads.append(project.node_values(NodeValue.HEAD)[:nodes] * units.length_m)
            flows.append(project.link_values(LinkValue.FLOW)[:links] * units.flow_m3s)
            regulating.append(self._regulating())
            if switches:
                states.append([project.link_values(what)[self.model.switched] for what in _SWITCH])
            if solved(codes[-1]) and not project.advance():
                break
            stopped = not solved(codes[-1]) or (stop is not None and stop(heads[-1], flows[-1]))
        head_m = np.array(heads)
        if not np.isfinite(head_m[-1]).all():
            codes[-1] = UNBALANCED
        return Run(
            times,
            head_m,
            np.array(flows),
            np.array(regulating),
            codes,
            stopped,
            project.remedied_s,
            np.array(states) if switches else None,
        )

    def _regulating(self) -> Mask:
        if not self.regulators.size:
            return np.empty(0, dtype=bool)
        status = self._project.link_values(LinkValue.STATUS)
        return status[self.regulators] == _ACTIVE


def simulate(model: Model, duration_s: int, dry: tuple[int, ...] = ()) -> Run:
    """One run of the model as it stands, in a project of its own."""
    with contextlib.closing(Simulator(model, Scenario(duration_s, dry=dry))) as simulator:
        return simulator.run(model.pipes)
