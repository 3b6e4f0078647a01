"""A few instants of a long run, which stand in for the whole of it while a design changes.

Each is a steady state with the tank levels, pumps and valves that one design had at that time. The
limits are shifted so that this design has its whole run's margins. For other designs the result is
only an estimate, as their tanks and pumps would take another course.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.hydraulics.limits import Kind, Rows, area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.peak import link_state
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.response import tank_rise
from wdsrel.hydraulics.scenario import Moment, Scenario
from wdsrel.hydraulics.simulator import Run, Simulator
from wdsrel.hydraulics.toolkit import UNBALANCED, NodeKind

_MOST_SNAPSHOTS = 8
# The instants are chosen for so many of the tightest limits, among so many of the steps.
_MOST_ROWS, _MOST_STEPS = 1500, 400
# A limit with more margin than this hardly counts, nor does an error beyond the second figure.
_TIGHT, _LARGE_ERROR = 0.05, 0.5
_MISSED_WEIGHT = 100
# A further instant must lower the mean error by this much: 1 mm/s, or 1 cm of pressure.
_WORTH_A_SNAPSHOT = 1e-3
_LEAST_SPEED_MPS = 1e-3


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Each of the `moments` stands for so many `seconds`. `limit` is by row."""

    moments: tuple[Moment, ...]
    seconds: Floats
    limit: Floats


class SnapshotSimulator:
    def __init__(self, rows: Rows) -> None:
        self._rows, model = rows, rows.model
        self._simulator = Simulator(model, Scenario(held=True))
        self._simulator.hasten()
        self._tanks = np.flatnonzero(model.node_kind == NodeKind.TANK)

    def close(self) -> None:
        self._simulator.close()

    def take(self, whole: Run, pipes: PipeStates) -> Snapshots | None:
        """None if EPANET cannot solve any of the instants on its own."""
        rows, model = self._rows, self._rows.model

        def solvable(step: int) -> bool:
            return self._simulator.run(pipes, at=self._moment(model, whole, step)).converged

        steps = _binding_steps(rows, whole, pipes, solvable)
        if not steps:
            return None
        flows = whole.flow_m3s[:, :: 1 + whole.flow_m3s.shape[1] // 500]
        like = np.argmin([np.abs(flows - flows[step]).sum(axis=1) for step in steps], axis=0)
        moments = tuple(self._moment(model, whole, step) for step in steps)
        found = Snapshots(moments, sum_by(like[:-1], np.diff(whole.time_s), len(steps)), rows.limit)
        brief = self.run(found, pipes)
        real, seen = (
            rows.quantities(own.head_m, own.flow_m3s, pipes.diameter_m) for own in (whole, brief)
        )
        scaled = rows.limit * (seen + _LEAST_SPEED_MPS) / (real + _LEAST_SPEED_MPS).clip(1e-9)
        shifted = rows.limit + seen - real
        # Scaling suits a speed, but must not turn a limit that is met into one that is missed.
        agrees = rows.on_pipe & ((seen >= scaled) == (real >= rows.limit))
        return replace(found, limit=np.where(agrees, scaled, shifted))

    def run(self, snapshots: Snapshots, pipes: PipeStates) -> Run:
        """A step for each instant, and a last one in which the tanks have gained their inflows."""
        model, tanks = self._rows.model, self._tanks
        runs = [
            self._simulator.run(pipes, at=moment, warm=k > 0)
            for k, moment in enumerate(snapshots.moments)
        ]
        runs.append(runs[-1])
        head_m, flow_m3s, regulating = (
            np.vstack([getattr(run, name) for run in runs])
            for name in ("head_m", "flow_m3s", "regulating")
        )
        passed, nodes = snapshots.seconds @ flow_m3s[:-1], len(model.node_ids)
        gained = (sum_by(model.end, passed, nodes) - sum_by(model.start, passed, nodes))[tanks]
        head_m[-1, tanks] += gained * tank_rise(snapshots.seconds.sum(), model.tank_area_m2[tanks])
        times = [0, *np.cumsum(snapshots.seconds).astype(int).tolist()]
        # An instant that has not quite settled is good enough for an estimate.
        code = 0 if np.isfinite(head_m).all() else UNBALANCED
        return Run(times, head_m, flow_m3s, regulating, [code] * len(runs), False)

    def _moment(self, model: Model, whole: Run, step: int) -> Moment:
        assert whole.switches is not None
        levels = (whole.head_m[step] - model.elevation_m)[self._tanks] / model.units.length_m
        links = (
            (link, *link_state(model.link_kind[link], *state))
            for link, state in zip(model.switched.tolist(), whole.switches[step].T, strict=True)
        )
        tanks = zip(self._tanks.tolist(), levels.tolist(), strict=True)
        return Moment(whole.time_s[step], tuple(tanks), tuple(links))


def _binding_steps(
    rows: Rows, run: Run, pipes: PipeStates, solvable: Callable[[int], bool]
) -> list[int]:
    """The steps that together come closest to deciding the tight limits, chosen one by one."""
    margin = rows.margins(run, pipes)
    weight = 1 / (margin.clip(0) + _TIGHT) + _MISSED_WEIGHT * (margin < 0)
    weight[rows.kind == Kind.TANK_LEVEL] = 0
    chosen: Ints = np.argsort(-weight, kind="stable")[:_MOST_ROWS]
    deciding = rows.deciding_steps(run)[chosen]
    steps = np.argsort(-sum_by(deciding, weight[chosen]), kind="stable")[:_MOST_STEPS]
    steps = np.intersect1d(steps, deciding) if len(chosen) else np.zeros(1, dtype=int)
    element, on_pipe = rows.element[chosen], rows.on_pipe[chosen]
    speed = np.abs(run.flow_m3s[:, element * on_pipe]) / area(pipes.diameter_m[element * on_pipe])
    values = np.where(on_pipe, speed, run.head_m[:, element * ~on_pipe])
    extreme = values[deciding, np.arange(len(chosen))]
    error = np.abs((values[steps] - extreme) * rows.scale[chosen]).clip(max=_LARGE_ERROR)
    taken, least = list[int](), np.full(len(chosen), _LARGE_ERROR)
    for _ in range(min(_MOST_SNAPSHOTS, len(steps))):
        left = np.minimum(error, least) @ weight[chosen]
        best = int(left.argmin())
        if taken and least @ weight[chosen] - left[best] < _WORTH_A_SNAPSHOT * weight[chosen].sum():
            break
        if solvable(int(steps[best])):
            taken.append(int(steps[best]))
            least = np.minimum(least, error[best])
        error[best] = _LARGE_ERROR
    return sorted(set(taken))
