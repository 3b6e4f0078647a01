"""Sewers and rainfall put together, ready to solve."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.core.checks import require_choice
from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument
from wdsrel.sewer import form
from wdsrel.sewer.rainfall_result import Rainfall
from wdsrel.sewer.tree import Tree, catchment_order
from wdsrel.sewer.variables import Variable, return_level

# By Manning's formula, conveyance goes as the diameter to this power.
DIAMETER_EXPONENT = 8 / 3
# FORM's time and memory grow with the pairs of a pipe and one upstream of it.
MOST_CATCHMENT_PAIRS = 50_000_000
VARIABLES = form.OWN + form.SHARED


@dataclass(frozen=True, eq=False)
class SewerCase:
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
        given = sewers["tc_min"].to_numpy()
        minutes = np.full(len(sewers) + 1, self.inlet_min)  # the last stands for the outfalls
        for pipe in reversed(range(len(sewers))):
            if not np.isnan(given[pipe]):
                minutes[pipe] = given[pipe]
            below = self.tree.downstream[pipe]
            minutes[below] = max(minutes[below], minutes[pipe] + travel[pipe])
        return minutes[:-1]

    def rain(self, return_period: float | None) -> Variable:
        """Each pipe's intensity. A return period moves the mean to that period's level."""
        mean, cov = self.rainfall.at(self.concentration_min())
        mean = mean if return_period is None else return_level(mean, cov, return_period)
        if (mean <= 0).any():
            raise InputError(f"the {return_period:g}-year intensity is not above zero")
        return replace(self.tree.rain, mean=mean, cov=cov)

    def with_sewers(self, sewers: pd.DataFrame) -> "SewerCase":
        """Other sections mean other travel times, and so other rain."""
        case = replace(self, sewers=sewers)
        return replace(case, tree=replace(self.tree, rain=case.rain(self.return_period)))

    def solve(self, conveyance: Floats, pipes: Ints | None = None) -> form.FormSolution:
        pipes = self.assessed if pipes is None else pipes
        return form.solve(self.tree, pipes, conveyance[pipes])


def build_case(
    sewers: pd.DataFrame,
    rainfall: Rainfall,
    return_period: float | None,
    inlet_min: float,
    factors: dict[str, tuple[float, float]],
    lognormal: Collection[str],
) -> SewerCase:
    for name in lognormal:
        require_choice(f"a lognormal variable ({argument('lognormal')})", name, VARIABLES)
    sewers = sewers[sewers["in_tree"]]
    if not (sewers["fault"] == "").any():
        raise InputError("no pipe is left that the method can treat")
    order, downstream, size = catchment_order(sewers.index.get_indexer(sewers["downstream"]))
    if size.sum() > MOST_CATCHMENT_PAIRS:
        raise InputError(
            f"over the limit of {MOST_CATCHMENT_PAIRS:,} pairs of a pipe and one upstream of it"
        )
    sewers = sewers.iloc[order]
    ones = np.ones(len(order))
    moments = {"rain": (ones, np.zeros_like(ones))}  # `with_sewers` puts in the real rain
    for name in ("n", "c", "k"):
        moments[name] = (sewers[name].to_numpy(), sewers[f"{name}_cov"].to_numpy())
    for name in ("load_factor", "capacity_factor"):
        mean, cov = factors.get(name, (1.0, 0.0))
        moments[name] = (mean * ones, cov * ones)
    variables = {}
    for name in VARIABLES:
        law = "gumbel" if name == "rain" else "normal"
        variables[name] = Variable(*moments[name], "lognormal" if name in lognormal else law)
    tree = Tree(downstream, size, sewers["area_km2"].to_numpy(), **variables)
    loaded: Mask = tree.mean_runoff_km2() > 0
    assessed = np.flatnonzero(loaded & (sewers["fault"] == "").to_numpy())
    if not assessed.size:
        raise InputError("no runoff reaches any pipe that can be assessed; check the areas and c")
    return SewerCase(sewers, tree, assessed, rainfall, inlet_min, return_period).with_sewers(sewers)
