"""A lower bound that adds what hydraulics proves to the knapsack. It is a linear programme.

In any design that meets the limits, at any one instant:

- Water is conserved, and no pipe carries more than its size allows. So the pipes across every cut
  carry the demand behind it.
- Along a branch the flows are fixed, and the losses cannot exceed the head that there is.
- The power that the pipes waste is at most what the sources give beyond the customers' needs.

The last two hold only where nothing but the sources adds head. Flows need not follow the heads
round a loop, and a pipe may mix sizes, so the programme is below every real design.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints, sum_by
from wdsrel.core.growing_programme import GrowingProgramme
from wdsrel.core.units import GRAVITY
from wdsrel.design.problem.arrays import Problem
from wdsrel.hydraulics.limits import Kind, Rows, area
from wdsrel.hydraulics.sensitivity import exponent, resistance
from wdsrel.hydraulics.simulator import Run
from wdsrel.hydraulics.toolkit import Headloss, LinkKind

# These allow for EPANET's own constants, and for the error at which it stops.
_RESISTANCE_SHARE, _CAPACITY_FACTOR = 0.985, 1.001
# No friction factor is below both this and its own value at the greatest flow.
_LAMINAR_FRICTION = 0.028
# Beyond so many choices times instants, the programme takes longer than it is worth.
_MOST_CHOICES, _MOST_INSTANTS = 12_000, 4
# Branching gains next to nothing with more choices than this.
_MOST_BRANCHED = 2000
# Each round adds tangents to the pipes' curves of wasted power, until it adds only this share.
_MOST_ROUNDS, _WORTH_A_ROUND = 20, 1e-3
# A head this far out shows that EPANET forces water through a closed link.
_ABSURD_M = 1e4
_PASSIVE = (LinkKind.CV_PIPE, LinkKind.PIPE, LinkKind.TCV, LinkKind.PRV, LinkKind.PSV)


def flow_bound(problem: Problem, runs: list[Run], seconds: float = math.inf) -> float:
    """`runs` are those of any design that meets the limits; they give the demands and the heads.

    With `seconds`, any time that is left goes to branching on the sizes.
    """
    deadline, model = time.monotonic() + seconds, problem.model
    count = min(_MOST_CHOICES // int(problem.allowed[problem.leader].sum()), _MOST_INSTANTS)
    if model.outflow_varies.any():
        return -math.inf
    instants = [
        _Instant.of(problem, check.rows, run)
        for check, run in zip(problem.checks[:count], runs, strict=False)
        if np.abs(run.head_m).max() < _ABSURD_M
    ]
    instants = [own for own in instants if own.knows_heads or np.isfinite(own.most_m3s).any()]
    if not instants:
        return -math.inf
    relaxation = _Relaxation(problem)
    curves = [relaxation.add(instant) for instant in instants]
    programme, bound = relaxation.programme, -math.inf
    for _ in range(_MOST_ROUNDS):
        if (found := programme.solve(deadline - time.monotonic())) is None:
            break
        earlier, (bound, values) = bound, found
        added = [relaxation.add_tangents(own, values) for own in curves if own]
        if not any(added) or 0 < bound - earlier < _WORTH_A_ROUND * bound:
            break
    if (
        math.isfinite(seconds)
        and math.isfinite(bound)
        and len(relaxation.choices) <= _MOST_BRANCHED
    ):
        for own in filter(None, curves):
            relaxation.add_spread_tangents(own)
        bound = max(bound, programme.branch(relaxation.choices, deadline - time.monotonic()))
    return bound * relaxation.value_unit


@dataclass(frozen=True, eq=False)
class _Instant:
    """Flows are in units of the total demand. Tables are by pipe and column."""

    demand: Floats  # by junction
    flow: Floats  # by link, in the given design
    least_head_m: Floats  # by node
    most_head_m: Floats
    resistance: Floats
    most_m3s: Floats
    unit_m3s: float
    knows_heads: bool

    @classmethod
    def of(cls, problem: Problem, rows: Rows, run: Run) -> "_Instant":
        """At the run's peak."""
        model, states = problem.model, problem.states
        nodes, count = len(model.node_ids), model.junction_count
        steps = max(int(np.searchsorted(run.time_s, problem.duration_s)), 1)
        drawn = np.array(
            [
                sum_by(model.end, q, nodes) - sum_by(model.start, q, nodes)
                for q in run.flow_m3s[:steps]
            ]
        )[:, :count]
        step = int(drawn.clip(0).sum(axis=1).argmax())
        unit = float(drawn[step].clip(0).sum()) or 1.0
        knows_heads = bool(
            np.isin(model.link_kind[~model.always_closed], _PASSIVE).all()
            and drawn[step].min(initial=0) > -1e-5 * unit
            and not (model.has_tanks and step)
        )

        def limits(kind: Kind, size: int, default: float) -> Floats:
            found = np.full(size, default)
            found[rows.element[rows.kind == kind]] = rows.limit[rows.kind == kind]
            return found

        least = limits(Kind.MIN_PRESSURE, nodes, -np.inf) + model.elevation_m
        most = limits(Kind.MAX_PRESSURE, nodes, np.inf) + model.elevation_m
        least[count:] = most[count:] = run.head_m[step, count:]
        fastest = limits(Kind.MAX_VELOCITY, model.pipe_count, np.inf)[:, None]
        most_m3s = _CAPACITY_FACTOR * fastest * area(states.diameter_m)
        flow = np.abs(run.flow_m3s[step, : model.pipe_count, None])
        known = model.has_fixed_flow[:, None]
        least_resistance = _least_resistance(problem, np.where(known, flow, most_m3s.clip(max=1e3)))
        if knows_heads:
            # The margin allows for a head that EPANET rounds above that of every source.
            most[:count] = most[:count].clip(max=most[count:].max() + 1e-3)
            start, end = model.start[: model.pipe_count], model.end[: model.pipe_count]
            fall = np.maximum(most[start] - least[end], most[end] - least[start]).clip(0)[:, None]
            most_m3s = np.minimum(most_m3s, (fall / least_resistance) ** (1 / exponent(model)))
        closed = model.always_closed[: model.pipe_count] & ~model.is_candidate
        most_m3s[~states.laid | closed[:, None]] = 0
        demand = np.where(np.abs(drawn[step]) > 1e-5 * unit, drawn[step], 0) / unit
        scaled = least_resistance * unit ** exponent(model)
        return cls(
            demand, run.flow_m3s[step] / unit, least, most, scaled, most_m3s, unit, knows_heads
        )


@dataclass(frozen=True, eq=False)
class _Curves:
    """The variables of each pipe's flow, forwards and backwards, and of the power it wastes."""

    instant: _Instant
    forward: Ints
    backward: Ints
    wasted: Ints


class _Relaxation:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.programme = problem, GrowingProgramme()
        self._power = exponent(problem.model)
        (value, weight), allowed = problem.least_tables, problem.allowed
        self.value_unit = float(np.abs(value[allowed]).max()) or 1.0
        self.choices = self.programme.add_variables(value[allowed] / self.value_unit, 0.0, 1.0)
        self._variable = np.zeros(allowed.shape, dtype=int)
        self._variable[allowed] = self.choices
        self._usable = allowed[problem.leader]
        each = sparse.coo_array((np.ones(len(self.choices)), (allowed.nonzero()[0], self.choices)))
        self.programme.add_rows([each], 1.0, 1.0)
        if math.isfinite(problem.capacity):
            unit = float(np.abs(weight[allowed]).max()) or 1.0
            total = _terms(0 * self.choices, self.choices, weight[allowed] / unit)
            self.programme.add_rows([total], -np.inf, problem.capacity / unit)

    def add(self, instant: _Instant) -> _Curves | None:
        model, programme = self._problem.model, self.programme
        count, links = model.junction_count, len(model.link_ids)
        shut = model.always_closed & (model.link_kind == LinkKind.PUMP)
        forward = programme.add_variables(np.zeros(links), 0.0, np.where(shut, 0, np.inf))
        backward = programme.add_variables(np.zeros(links), 0.0, np.where(shut, 0, np.inf))
        balance = [
            _terms(ends[ends < count], flows[ends < count], sign * way)
            for ends, sign in ((model.end, 1), (model.start, -1))
            for flows, way in ((forward, 1), (backward, -1))
        ]
        programme.add_rows(balance, instant.demand, instant.demand)
        most = instant.most_m3s / instant.unit_m3s
        limited = np.flatnonzero(np.isfinite(np.where(self._usable, most, 0)).all(axis=1))
        carried = [_each(flows[limited], 1.0) for flows in (forward, backward)]
        programme.add_rows([*carried, self._by_choice(limited, -most[limited])], -np.inf, 0.0)
        if not instant.knows_heads:
            return None
        heads = programme.add_variables(
            0 * instant.demand, instant.least_head_m[:count], instant.most_head_m[:count]
        )
        self._add_branches(instant, heads)
        wasted = programme.add_variables(np.zeros(model.pipe_count), 0.0, np.inf)
        source_m = np.where(np.arange(len(model.node_ids)) < count, 0, instant.most_head_m)
        given = source_m[model.start] - source_m[model.end]
        parts = (wasted, 1.0), (heads, instant.demand), (forward, -given), (backward, given)
        programme.add_rows([_terms(0 * own, own, factor) for own, factor in parts], -np.inf, 0.0)
        return _Curves(instant, forward[: model.pipe_count], backward[: model.pipe_count], wasted)

    def _add_branches(self, instant: _Instant, heads: Ints) -> None:
        """The head falls along each branch by at least the loss of its pipe and any duplicate."""
        problem, model = self._problem, self._problem.model
        count = model.pipe_count - len(model.twinned)
        alone = replace(model, candidates=tuple(c for c in model.candidates if c < count))
        pipes = np.flatnonzero(alone.has_fixed_flow[:count])
        capacity = problem.states.laid * instant.resistance ** (-1 / self._power)
        flow, twinned = instant.flow[: model.pipe_count].copy(), np.array(model.twinned, dtype=int)
        capacity[twinned] += capacity[count:]
        flow[twinned] += flow[count:]
        loss = (np.abs(flow[pipes, None]) / capacity[pipes].clip(1e-12)) ** self._power
        terms, known = [self._by_choice(pipes, -loss.clip(max=_ABSURD_M))], np.zeros(len(pipes))
        for ends, sign in ((model.start, 1), (model.end, -1)):
            node, factor = ends[pipes], sign * np.sign(flow[pipes])
            inner = node < len(heads)
            terms.append(_terms(np.flatnonzero(inner), heads[node[inner]], factor[inner]))
            known[~inner] += factor[~inner] * instant.most_head_m[node[~inner]]
        self.programme.add_rows(terms, -known, np.inf)

    def add_tangents(self, curves: _Curves, values: Floats) -> bool:
        """One for each pipe whose waste this solution understates. Returns whether any does."""
        flow = values[curves.forward] + values[curves.backward]
        share = np.where(self._usable, values[self._variable[self._problem.leader]], 0)
        low, high = np.full(len(flow), 1e-4), np.full(len(flow), 1e5)
        for _ in range(25):  # the slope at which the mix of sizes carries the flow
            slope = np.sqrt(low * high)
            enough = (share * self._best_flows(curves, slope)[0]).sum(axis=1) >= flow
            low, high = np.where(enough, low, slope), np.where(enough, slope, high)
        least = slope * flow - (share * self._best_flows(curves, slope)[1]).sum(axis=1)
        short = np.flatnonzero(least > values[curves.wasted] * 1.001 + 1e-6)
        self._add_tangents(curves, short, slope)
        return bool(short.size)

    def add_spread_tangents(self, curves: _Curves) -> None:
        """Branching leads to other flows than the relaxation's, where the curves must hold too."""
        instant = curves.instant
        spread_m = (
            instant.most_head_m.max()
            - instant.least_head_m[np.isfinite(instant.least_head_m)].min()
        )
        for slope in spread_m * np.geomspace(0.03, 3, 6):
            self._add_tangents(curves, self._problem.pipes, np.full(len(curves.wasted), slope))

    def _add_tangents(self, curves: _Curves, pipes: Ints, slope: Floats) -> None:
        terms = [_each(flows[pipes], -slope[pipes]) for flows in (curves.forward, curves.backward)]
        gain = self._by_choice(pipes, self._best_flows(curves, slope)[1][pipes])
        self.programme.add_rows([_each(curves.wasted[pipes], 1.0), *terms, gain], 0.0, np.inf)

    def _best_flows(self, curves: _Curves, slope: Floats) -> tuple[Floats, Floats]:
        """By pipe and column: the flow that gives the most slope * flow - waste, and that most."""
        instant, power = curves.instant, self._power
        free = (slope[:, None] / ((power + 1) * instant.resistance)) ** (1 / power)
        flow = np.minimum(free, instant.most_m3s / instant.unit_m3s)
        return flow, slope[:, None] * flow - instant.resistance * flow ** (power + 1)

    def _by_choice(self, pipes: Ints, factors: Floats) -> sparse.coo_array:
        """A row for each of these pipes, with a factor on each of its choices."""
        rows, columns = np.nonzero(self._usable[pipes])
        variables = self._variable[self._problem.leader[pipes[rows]], columns]
        return _terms(rows, variables, factors[rows, columns])


def _least_resistance(problem: Problem, most_m3s: Floats) -> Floats:
    model, states, pipes = problem.model, problem.states, problem.pipes[:, None]
    found = resistance(replace(model, minor_loss=0 * model.minor_loss), pipes, states, most_m3s)
    if model.headloss == Headloss.DARCY_WEISBACH:
        per_factor = model.length_m[pipes] / (
            2 * GRAVITY * states.diameter_m * area(states.diameter_m) ** 2
        )
        found = np.minimum(found, _LAMINAR_FRICTION * per_factor)
    return _RESISTANCE_SHARE * found


def _terms(rows: Ints, variables: Ints, factors: Floats | float) -> sparse.coo_array:
    shape = rows.max(initial=-1) + 1, variables.max(initial=0) + 1
    return sparse.coo_array(
        (np.broadcast_to(factors, rows.shape).astype(float), (rows, variables)), shape
    )


def _each(variables: Ints, factors: Floats | float) -> sparse.coo_array:
    return _terms(np.arange(len(variables)), variables, factors)
