"""Sewers and rainfall put together, ready to solve."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.checks import require_choice, require_number
from wdsrel.core.errors import InputError
from wdsrel.core.wording import some
from wdsrel.sewer import form
from wdsrel.sewer.rainfall import Rainfall
from wdsrel.sewer.tree import Tree, catchment_order
from wdsrel.sewer.variables import Variable, return_level

MOST_CATCHMENT_PAIRS = 50_000_000
VARIABLES = form.OWN + form.SHARED


@dataclass(frozen=True, eq=False)
class Case:
    """`sewers` is in the tree's order. `assessed` are the pipes that have a capacity and a load."""

    sewers: pd.DataFrame
    tree: Tree
    assessed: Ints
    rainfall: Rainfall
    inlet_min: float
    return_period: float | None

    @property
    def conveyance(self) -> Floats:
        """Manning's full flow times n; infinite where there is no capacity to assess."""
        sewers = self.sewers
        full = (
            sewers["section_m2"]
            * sewers["radius_m"] ** (2 / 3)
            * sewers["slope"].clip(lower=0) ** 0.5
        )
        return full.where(sewers["fault"] == "", np.inf).to_numpy()

    def concentration_min(self) -> Floats:
        """The inlet time, plus the longest travel at full-flow speed to each pipe's upper end."""
        sewers = self.sewers
        speed = self.conveyance / sewers["n"] / sewers["section_m2"]
        travel = (sewers["length_m"] / speed / 60).fillna(0).to_numpy()
        given, minutes = sewers["tc_min"].to_numpy(), np.full(len(sewers) + 1, self.inlet_min)
        for pipe in reversed(range(len(sewers))):
            minutes[pipe] = minutes[pipe] if np.isnan(given[pipe]) else given[pipe]
            below = self.tree.downstream[pipe]
            minutes[below] = max(minutes[below], minutes[pipe] + travel[pipe])
        return minutes[:-1]

    def rain(self, return_period: float | None) -> Variable:
        mean, cov = self.rainfall.at(self.concentration_min())
        mean = mean if return_period is None else return_level(mean, cov, return_period)
        if (mean <= 0).any():
            raise InputError(f"the {return_period:g}-year intensity is not above zero")
        return replace(self.tree.rain, mean=mean, cov=cov)

    def with_sewers(self, sewers: pd.DataFrame) -> "Case":
        """Other sections mean other travel times, and so other rain."""
        case = replace(self, sewers=sewers)
        return replace(case, tree=replace(self.tree, rain=case.rain(self.return_period)))

    def solve(self, conveyance: Floats, pipes: Ints | None = None) -> form.Form:
        pipes = self.assessed if pipes is None else pipes
        return form.solve(self.tree, pipes, conveyance[pipes])


def build_case(
    sewers: pd.DataFrame,
    rainfall: Rainfall,
    return_period: float | None,
    inlet_min: float,
    factors: dict[str, tuple[float, float]],
    lognormal: Collection[str],
) -> Case:
    for name in lognormal:
        require_choice("a lognormal variable", name, VARIABLES)
    sewers = sewers[sewers["in_tree"]]
    if not (sewers["fault"] == "").any():
        raise InputError("no pipe is left that the method can treat")
    order, downstream, size = catchment_order(sewers.index.get_indexer(sewers["downstream"]))
    if size.sum() > MOST_CATCHMENT_PAIRS:
        raise InputError(
            f"over the limit of {MOST_CATCHMENT_PAIRS:,} pairs of a pipe and one upstream of it"
        )
    sewers, ones = sewers.iloc[order], np.ones(len(order))
    moments = {name: (sewers[name].to_numpy(), sewers[f"{name}_cov"].to_numpy()) for name in "nck"}
    for name, (mean, cov) in factors.items():
        moments[name] = (
            ones * require_number(name, mean, above=0),
            ones * require_number(f"{name}'s COV", cov, at_least=0, at_most=1),
        )
    laws = (
        dict.fromkeys(VARIABLES, "normal")
        | {"rain": "gumbel"}
        | dict.fromkeys(lognormal, "lognormal")
    )
    variables = {
        name: Variable(*moments.get(name, (ones, 0 * ones)), laws[name]) for name in VARIABLES
    }
    tree = Tree(downstream, size, sewers["area_km2"].to_numpy(), **variables)
    loaded: Mask = tree.mean_runoff_km2() > 0
    assessed = np.flatnonzero(loaded & (sewers["fault"] == "").to_numpy())
    if not assessed.size:
        raise InputError("no runoff reaches any pipe that can be assessed; check the areas and c")
    return Case(sewers, tree, assessed, rainfall, inlet_min, return_period).with_sewers(sewers)


def describe_faults(sewers: pd.DataFrame) -> list[str]:
    faulty = sewers[sewers["fault"] != ""]
    return [
        f"{fault}: {some(pipes, 10)}" for fault, pipes in faulty.groupby("fault").groups.items()
    ]
