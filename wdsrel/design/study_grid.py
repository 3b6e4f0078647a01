"""Lay out the cases of a study. A network that cannot be optimised fails its own cases only."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from wdsrel.core.errors import InputError, WdsrelError
from wdsrel.design.resuming import formulate_for
from wdsrel.design.settings import DesignSettings, SearchSettings
from wdsrel.design.study_workers import Case
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.table import TableSource
from wdsrel.network.network import Network


@dataclass
class Grid:
    """`keys` has the first columns of every row. Each row is in `cases` or in `failures`."""

    keys: list[dict[str, Any]] = field(default_factory=list)
    cases: dict[int, Case] = field(default_factory=dict)
    failures: dict[int, str] = field(default_factory=dict)


def lay_out(
    networks: Sequence[tuple[str, Network]],
    valves: Sequence[TableSource | None],
    budgets: Sequence[float | str | None],
    searches: Sequence[SearchSettings],
    settings: DesignSettings,
    checkpoint: Checkpoint,
) -> Grid:
    grid = Grid()
    errors: dict[tuple[int, int], list[tuple[str, WdsrelError]]] = {}
    labels: dict[int, str] = {}
    unlabelled: dict[int, int] = {}
    for (name, network), (layer_number, layer) in itertools.product(networks, enumerate(valves)):
        label = formulation = None
        for budget_number, budget in enumerate(budgets):
            case = None
            try:
                if formulation is None:
                    valved = network if layer is None else network.with_valves(layer)
                    label = layer if isinstance(layer, str) else valved.layer.origin
                    labels[layer_number] = label
                    first = replace(settings, budget=budget)
                    formulation = formulate_for(checkpoint, valved, first)
                if budget is not None:
                    formulation.with_budget(budget)  # refuses a budget that means nothing here
                case = Case(name, formulation, budget, searches[0])
            except WdsrelError as error:
                errors.setdefault((layer_number, budget_number), []).append((name, error))
                cause = f"{name}: {error}"
            except Exception as error:
                error.add_note(f"This ended the study, at network {name}.")
                raise
            for how in searches:
                row = len(grid.keys)
                grid.keys.append(
                    {"network": name, "valves": label, "budget": budget, "seed": how.seed}
                )
                if label is None:
                    unlabelled[row] = layer_number
                if case is None:
                    grid.failures[row] = cause
                else:
                    grid.cases[row] = replace(case, how=how)
    for failed in errors.values():
        if len(failed) == len(networks):
            _refuse_bad_input(failed)
    for row, layer_number in unlabelled.items():
        grid.keys[row]["valves"] = labels[layer_number]
    return grid


def _refuse_bad_input(failed: list[tuple[str, WdsrelError]]) -> None:
    """An input that suits none of the networks is a mistake, which the user should mend first."""
    for name, error in failed:
        if isinstance(error, InputError):
            raise InputError(f"{error} (with network {name})") from None
