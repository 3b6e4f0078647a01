"""The choices on a network that stays in the ground: leave, reline, duplicate, replace or build.

A pipe that may be duplicated has a closed *twin* in the working network, which follows its choice.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.wording import some
from wdsrel.design.problem.choices import Choices
from wdsrel.design.problem.options import Action, Options
from wdsrel.hydraulics.limits import area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.hydraulics.sensitivity import DIAMETER_POWER, exponent, resistance
from wdsrel.io.inp import NewPipe, PipeEdit
from wdsrel.network.network import Network
from wdsrel.reliability.rates import BreakRates

LEAVE = -1
# EPANET's limit on an id, in bytes.
_LONGEST_ID = 31
# Having no pipe ranks as this share of the smallest pipe's diameter, which carries 9% as much.
_UNBUILT_SHARE = 0.4
_TYPICAL_MPS = 1.0


@dataclass(frozen=True, eq=False)
class WorkChoices(Choices):
    """`option` has the row of `options` for each existing pipe and column, or `LEAVE`.

    `twinned` are the pipes that have a twin, in the order of the twins.
    """

    options: Options
    option: Ints
    twinned: Ints

    @classmethod
    def of(
        cls, existing: Network, options: Options, leader: Ints, rates: BreakRates
    ) -> "WorkChoices":
        """`existing` is from `without_candidates`."""
        twinned = options.pipes_with(Action.DUPLICATE)
        working = _working_network(existing, options, twinned)
        option, allowed = _option_table(existing.model, options, leader)
        _, equivalent_m = _states(working.model, options, option, twinned)
        order = np.argsort(np.where(allowed, equivalent_m[: len(leader)], np.inf), 1, "stable")
        option = np.take_along_axis(option, order[leader], axis=1)
        states, equivalent_m = _states(working.model, options, option, twinned)
        length_m = working.model.length_m[: len(equivalent_m), None]
        price = np.where(option == LEAVE, 0.0, options.cost_per_m[option])
        cost = np.vstack([price, 0 * price[twinned]]) * length_m
        action, own = _actions(options, option), states[: len(leader)]
        breaks = states.laid * rates.new_per_km(states.diameter_m) * length_m / 1e3
        unchanged = rates.per_year(existing.model.pipes.diameter_m)[:, None]
        breaks[: len(leader)] = np.select(
            [existing.model.is_candidate[:, None], action == Action.REPLACE],
            [breaks[: len(leader)], rates.renewed(own.diameter_m)],
            unchanged,
        )
        return cls(
            existing,
            working,
            states,
            equivalent_m,
            np.vstack([allowed, allowed[twinned]]),
            np.concatenate([leader, leader[twinned]]),
            cost,
            breaks,
            options,
            option,
            twinned,
        )

    @property
    def actions(self) -> Ints:
        """By existing pipe and column."""
        return _actions(self.options, self.option)

    @property
    def bypassed(self) -> Mask:
        alone = self.existing.layer.ends[: len(self.option)].all(axis=1, keepdims=True)
        own = alone & (self.actions == Action.DUPLICATE)
        return np.vstack([own, own[self.twinned]])

    def preferred(self, allowed: Mask) -> Ints:
        leaves = allowed & np.pad(self.option == LEAVE, ((0, len(self.twinned)), (0, 0)))
        return np.where(leaves.any(axis=1), leaves.argmax(axis=1), super().preferred(allowed))

    def chosen(self, choice: Ints) -> tuple[Ints, Ints]:
        """The working network's pipes that the written one has, and the column of each."""
        pipes, columns = np.arange(len(choice)), choice[self.leader]
        kept = (pipes < len(self.option)) | self.states.laid[pipes, columns]
        return pipes[kept], columns[kept]

    def written(self, choice: Ints) -> Network:
        existing, model = self.existing, self.working.model
        pipes, columns = self.chosen(choice)
        states, count = self.states[pipes, columns], len(self.option)
        old = existing.model.pipes
        edits = {
            model.pipe_ids[pipe]: PipeEdit(
                _if_changed(states.diameter_m[pipe], old.diameter_m[pipe], model.units.diameter_m),
                _if_changed(states.roughness[pipe], old.roughness[pipe]),
                None if old.laid[pipe] else True,
            )
            for pipe in np.flatnonzero(states.laid[:count] & states[:count].differ_from(old))
        }
        twins = [
            _twin(model, self.twinned[pipe - count], model.pipe_ids[pipe], states[at], True)
            for at, pipe in enumerate(pipes[count:], count)
        ]
        network = existing._with_new_pipes(existing.file.with_edits(edits), twins)
        candidates = (*existing.model.candidates, *range(count, len(pipes)))
        return replace(network, model=replace(network.model, candidates=candidates))

    def works(self, choice: Ints) -> pd.DataFrame:
        """A row for each pipe that is not left as it is."""
        model, count, options = self.existing.model, len(self.option), self.options
        columns = choice[self.leader][:count]
        pipes = np.flatnonzero(self.option[np.arange(count), columns] != LEAVE)
        rows = self.option[pipes, columns[pipes]]
        ids = np.array(self.working.model.pipe_ids, dtype=object)
        twin_ids = dict(zip(self.twinned.tolist(), ids[count:], strict=True))
        existed = np.where(options.action[rows] == Action.BUILD, np.nan, 1.0)
        return pd.DataFrame(
            {
                "action": [Action(action).name.lower() for action in options.action[rows]],
                "new_pipe": [
                    twin_ids[pipe] if action == Action.DUPLICATE else ""
                    for pipe, action in zip(pipes.tolist(), options.action[rows], strict=True)
                ],
                "start": [model.node_ids[node] for node in model.start[pipes]],
                "end": [model.node_ids[node] for node in model.end[pipes]],
                "length_m": model.length_m[pipes],
                "old_diameter_mm": existed * model.diameter_m[pipes] * 1e3,
                "diameter_mm": options.diameter_m[rows] * 1e3,
                "old_roughness": existed * model.roughness[pipes],
                "roughness": options.roughness[rows],
                "cost": self.cost[pipes, columns[pipes]],
            },
            index=pd.Index(ids[pipes].tolist(), name="pipe", dtype="str"),
        )


def without_candidates(network: Network, options: Options) -> Network:
    """The network with each candidate closed, and valved at both ends as a new main would be."""
    candidates, model = options.pipes_with(Action.BUILD), network.model
    if not candidates.size:
        return network
    still_open = candidates[~model.always_closed[candidates]]
    edits = {model.pipe_ids[pipe]: PipeEdit(is_open=False) for pipe in still_open}
    file = network.file.with_edits(edits)
    closed = network._edited(file).model
    if (stuck := candidates[~closed.always_closed[candidates]]).size:
        names = some(model.pipe_ids[pipe] for pipe in stuck)
        raise InputError(f"{network.file.name}: close the candidate pipe {names} in [STATUS]")
    ends = network.layer.ends.copy()
    ends[candidates] = True
    return replace(
        network,
        file=file,
        model=replace(closed, candidates=tuple(candidates.tolist())),
        layer=replace(network.layer, ends=ends),
    )


def _working_network(existing: Network, options: Options, twinned: Ints) -> Network:
    """A candidate gets a middling size, as a placeholder's would spoil the search's arithmetic."""
    model = existing.model
    edits = {}
    for pipe in model.candidates:
        own = np.flatnonzero(options.pipe == pipe)
        row = own[np.argsort(options.diameter_m[own])[len(own) // 2]]
        size = options.diameter_m[row] / model.units.diameter_m
        edits[model.pipe_ids[pipe]] = PipeEdit(size, options.roughness[row])
    names = _twin_ids(existing, twinned)
    twins = [
        _twin(model, pipe, name, model.pipes[pipe], False)
        for pipe, name in zip(twinned, names, strict=True)
    ]
    working = existing._with_new_pipes(existing.file.with_edits(edits), twins)
    candidates = (*model.candidates, *range(model.pipe_count, working.model.pipe_count))
    model = replace(working.model, candidates=candidates, twinned=tuple(twinned.tolist()))
    return replace(working, model=model)


def _twin_ids(network: Network, twinned: Ints) -> list[str]:
    taken, numbered, names = {name.casefold() for name in network.model.link_ids}, 0, []
    for pipe in twinned:
        name = f"{network.model.pipe_ids[pipe]}_dup"
        while name.casefold() in taken or len(name.encode(network.file.codec)) > _LONGEST_ID:
            numbered += 1
            name = f"DUP{numbered}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _twin(model: Model, pipe: int, name: str, state: PipeStates, is_open: bool) -> NewPipe:
    units = model.units
    return NewPipe(
        (name, model.node_ids[model.start[pipe]], model.node_ids[model.end[pipe]]),
        (
            model.length_m[pipe] / units.length_m,
            float(state.diameter_m) / units.diameter_m,
            float(state.roughness),
        ),
        f"duplicates {model.pipe_ids[pipe]}",
        is_open,
    )


def _if_changed(new: float, old: float, unit: float = 1.0) -> float | None:
    return None if new == old else new / unit


def _option_table(model: Model, options: Options, leader: Ints) -> tuple[Ints, Mask]:
    """Each pipe's options, with leaving it first. A group has those that all its pipes share."""
    listed: list[dict[tuple, int]] = [{(): LEAVE} for _ in leader]
    for row, pipe in enumerate(options.pipe.tolist()):
        if options.required[row]:
            listed[pipe].pop((), None)
        keeps_bore = (
            options.action[row] == Action.RELINE
            and options.diameter_m[row] == model.diameter_m[pipe]
        )
        key = (options.action[row], None if keeps_bore else options.diameter_m[row])
        # Rows that differ only in roughness are told apart by their order.
        repeat = next(n for n in itertools.count() if (*key, n) not in listed[pipe])
        listed[pipe][(*key, repeat)] = row
    shared = [list(own) for own in listed]
    for pipe, first in enumerate(leader.tolist()):
        shared[first] = [key for key in shared[first] if key in listed[pipe]]
        if not shared[first]:
            raise InputError(
                f"{options.name}: the pipes in the group of {model.pipe_ids[first]} have no action "
                "and size in common"
            )
    option = np.full((len(leader), max(map(len, shared))), LEAVE)
    allowed = np.zeros(option.shape, dtype=bool)
    for pipe, first in enumerate(leader.tolist()):
        rows = [listed[pipe][key] for key in shared[first]]
        option[pipe], allowed[pipe, : len(rows)] = rows[-1], True
        option[pipe, : len(rows)] = rows
    return option, allowed


def _actions(options: Options, option: Ints) -> Ints:
    return np.where(option == LEAVE, LEAVE, options.action[option])


def _states(
    model: Model, options: Options, option: Ints, twinned: Ints
) -> tuple[PipeStates, Floats]:
    """The state of each pipe and twin in each column, and the diameter that carries as much."""
    count, action = len(option), _actions(options, option)
    row = np.vstack([option, option[twinned]])
    doubles = action == Action.DUPLICATE
    acts = np.vstack([(action != LEAVE) & ~doubles, doubles[twinned]])
    pipes = np.indices(row.shape)[0]
    now = model.pipes[pipes]
    states = PipeStates(
        np.where(acts, options.diameter_m[row], now.diameter_m),
        np.where(acts, options.roughness[row], now.roughness),
        acts | now.laid,
    )

    def capacity(own: PipeStates) -> Floats:
        flow = _TYPICAL_MPS * area(own.diameter_m)
        return resistance(model, pipes, own, flow) ** (-1 / exponent(model))

    carried = states.laid * capacity(states)
    carried[twinned] += carried[count:]
    equivalent_m = now.diameter_m * (carried / capacity(now)) ** (exponent(model) / DIAMETER_POWER)
    smallest_m = np.where(states.laid, equivalent_m, np.inf).min(axis=1, keepdims=True)
    smallest_m = np.where(np.isfinite(smallest_m), smallest_m, now.diameter_m)
    equivalent_m = np.where(states.laid, equivalent_m, _UNBUILT_SHARE * smallest_m)
    equivalent_m[count:] = equivalent_m[twinned]
    return states, equivalent_m
