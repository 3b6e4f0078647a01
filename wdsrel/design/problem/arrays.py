"""A sizing problem as plain arrays, which is all that the search and its workers see."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.design.problem.lower_bound import Relaxation, relax
from wdsrel.hydraulics.limits import Kind, Limits, Rows, stated_rows
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.scenario import Scenario
from wdsrel.io.fingerprint import fingerprint

if TYPE_CHECKING:  # a worker starts sooner without pandas
    from wdsrel.design.problem.outages import Outages

# A run of more steps than this is searched on the hours that bind.
_LONG_RUN = 64
# Overspending as a violation: 1% over the capacity weighs as much as 10 m of pressure.
_OVERSPENDING_WEIGHT = 100


@dataclass(frozen=True, eq=False)
class Check:
    """A simulation that every design must pass, and the limits that hold in it."""

    name: str
    scenario: Scenario
    rows: Rows

    @classmethod
    def of_pressures(cls, name: str, model: Model, scenario: Scenario, least_m: Floats) -> "Check":
        """`least_m` is by junction, and NaN where there is no limit."""
        rows = stated_rows(model, Limits(0, 0, np.inf), (least_m, least_m * np.nan), tanks=False)
        return cls(name, scenario, rows)

    def on(self, model: Model) -> "Check":
        """The same check on a model that has the same nodes, and some of the links."""
        position = {name: link for link, name in enumerate(model.link_ids)}
        moved = np.array([position.get(name, -1) for name in self.rows.model.link_ids])
        rows = self.rows.only(~self.rows.on_pipes(moved < 0))
        element = np.where(rows.on_pipe, moved[rows.element * rows.on_pipe], rows.element)
        links = tuple((int(moved[link]), *state) for link, *state in self.scenario.moment.links)
        moment = replace(self.scenario.moment, links=links)  # type: ignore[arg-type]
        rows = replace(rows, model=model, element=element)
        return Check(self.name, replace(self.scenario, moment=moment), rows)


@dataclass(frozen=True, eq=False)
class Problem:
    """Choose a column for each pipe: least total `value`, total `weight` within `capacity`.

    The tables have a row per pipe and a column per size, smallest first. For reliability the
    value is outages a year and the weight is cost. A *choice* is a column index for each pipe.
    `start` is today's design, or the nearest that is allowed. The first check is the file's own
    simulation. A pipe in a group takes its `leader`'s size, and its value and weight count there.
    `states` and `equivalent_m` are as in `Choices`.

    Where a new pipe changes who is cut off, the table of outages is only an estimate, and
    `exact_value` or `exact_weight` counts them.
    """

    model: Model
    checks: tuple[Check, ...]
    states: PipeStates
    equivalent_m: Floats
    allowed: Mask
    leader: Ints
    value: Floats
    weight: Floats
    capacity: float
    start: Ints
    exact_value: "Outages | None" = None
    exact_weight: "Outages | None" = None
    weighs_work: bool = False  # whether the weight is money that is only spent on work
    steps: int = 1  # of the existing network's run

    @property
    def diameter_m(self) -> Floats:
        return self.states.diameter_m

    @property
    def is_long(self) -> bool:
        return self.steps > _LONG_RUN

    @property
    def rows(self) -> Rows:
        return self.checks[0].rows

    @property
    def duration_s(self) -> int:
        return self.checks[0].scenario.duration_s

    def without_velocities(self, devices: Mask) -> "Problem":
        """The speed in a modelling device means nothing, and in a 1 mm dummy it is mostly noise."""
        first = replace(self.checks[0], rows=self.rows.only(~self.rows.on_pipes(devices)))
        return replace(self, checks=(first, *self.checks[1:]))

    @cached_property
    def row_starts(self) -> list[int]:
        """Where each check's rows start among all, and where the last one's end."""
        return [0, *np.cumsum([len(check.rows) for check in self.checks]).tolist()]

    @cached_property
    def is_pressure(self) -> Mask:
        return np.concatenate([check.rows.kind <= Kind.MAX_PRESSURE for check in self.checks])

    @cached_property
    def grouped(self) -> bool:
        return bool((self.leader != self.pipes).any())

    @cached_property
    def members(self) -> sparse.csr_array:
        """A row for each leader, marking the pipes of its group."""
        return sparse.csr_array(
            (np.ones(len(self.leader)), (self.leader, self.pipes)), (len(self.leader),) * 2
        )

    @cached_property
    def adjacent(self) -> sparse.csr_array:
        """A row for each link, marking it and those that share a node with it."""
        links = np.arange(len(self.model.link_ids))
        ends = (np.tile(links, 2), np.concatenate([self.model.start, self.model.end]))
        touches = sparse.csr_array((np.ones(2 * len(links)), ends))
        return (touches @ touches.T).tocsr()

    @cached_property
    def fingerprint(self) -> str:
        # Limits that come from a simulation differ in their last digits between computers.
        checks = [
            (check.scenario, check.rows.kind, check.rows.element, check.rows.limit.round(4))
            for check in self.checks
        ]
        tables = (self.states, self.allowed, self.leader, self.value, self.weight, self.start)
        return fingerprint(self.model.text, tables, np.array(self.capacity), checks)

    def misses(self, margin: Floats) -> list[str]:
        margins = np.split(margin, self.row_starts[1:-1])
        return [
            f"{sentence} ({check.name})" if check.name else sentence
            for check, own in zip(self.checks, margins, strict=True)
            for sentence in check.rows.misses(own)
        ]

    @cached_property
    def pipes(self) -> Ints:
        return np.arange(len(self.start))

    @cached_property
    def free(self) -> Ints:
        """The pipes that have a choice."""
        return np.flatnonzero(self.allowed.sum(axis=1) > 1)

    @cached_property
    def relaxation(self) -> Relaxation:
        return relax(self.value, self.weight, self.allowed, self.capacity)

    @cached_property
    def least_tables(self) -> tuple[Floats, Floats]:
        """Values and weights whose sums no design's are below."""
        return (
            self.exact_value.least if self.exact_value else self.value,
            self.exact_weight.least if self.exact_weight else self.weight,
        )

    @cached_property
    def knapsack_bound(self) -> float:
        if not (self.exact_value or self.exact_weight):
            return self.relaxation.bound
        return relax(*self.least_tables, self.allowed, self.capacity).bound

    @cached_property
    def largest(self) -> Ints:
        return (self.allowed * np.arange(self.allowed.shape[1])).argmax(axis=1)

    @cached_property
    def size_rank(self) -> Ints:
        """Each size's position among its pipe's allowed sizes."""
        return self.allowed.cumsum(axis=1) - 1

    @property
    def ranks_per_step(self) -> int:
        """Duplicates lie between a pipe's replacements, so its next size is several ranks away."""
        return 3 if self.model.twinned else 1

    def diameters(self, choice: Ints) -> Floats:
        return self.diameter_m[self.pipes, choice[self.leader]]

    def allows(self, choice: Ints) -> bool:
        return bool(self.allowed[self.pipes, choice].all())

    def pipe_states(self, choice: Ints) -> PipeStates:
        return self.states[self.pipes, choice[self.leader]]

    def design(self, choice: Ints) -> Model:
        return self.model.with_pipes(self.pipe_states(choice))

    def total_value(self, choice: Ints) -> float:
        if self.exact_value:
            return self.exact_value.total(choice)
        return float(self.value[self.pipes, choice].sum())

    def total_weight(self, choice: Ints) -> float:
        if self.exact_weight:
            return self.exact_weight.total(choice)
        return float(self.weight[self.pipes, choice].sum())

    def spare(self, choice: Ints) -> float:
        """The capacity left; negative when the choice is over it."""
        return self.capacity - self.total_weight(choice)

    def overspending(self, spare: float) -> float:
        """A violation on the scale of the limits."""
        return max(-spare, 0.0) / (abs(self.capacity) or 1.0) * _OVERSPENDING_WEIGHT
