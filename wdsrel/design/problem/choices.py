"""What each pipe may become, and what that costs."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.hydraulics.pipe_states import PipeStates
from wdsrel.network.network import Network
from wdsrel.network.prices import Catalog
from wdsrel.reliability.rates import BreakRates


@dataclass(frozen=True, eq=False)
class Choices(ABC):
    """Tables with a row for each pipe of the `working` network, and a column for each choice.

    The `working` network is the `existing` one, with any pipe that a design may add. A pipe takes
    the column of its `leader`. Columns rise in `equivalent_m`: the diameter that would carry as
    much as the choice does, at the pipe's present roughness.
    """

    existing: Network
    working: Network
    states: PipeStates
    equivalent_m: Floats
    allowed: Mask
    leader: Ints
    cost: Floats
    breaks: Floats

    def preferred(self, allowed: Mask) -> Ints:
        """The allowed choice that is closest to the existing network."""
        existing_m = self.working.model.pipes.diameter_m[:, None]
        distance = np.abs(np.log(self.equivalent_m / existing_m))
        return np.where(allowed, distance, np.inf).argmin(axis=1)

    @property
    def bypassed(self) -> Mask:
        """Where a duplicate keeps the water flowing while the pipe is repaired."""
        return np.zeros(self.allowed.shape, dtype=bool)

    @abstractmethod
    def written(self, choice: Ints) -> Network:
        """The user's file with this choice, read afresh."""


@dataclass(frozen=True, eq=False)
class SizeChoices(Choices):
    """Every pipe is priced as new, at whichever size it takes."""

    @classmethod
    def of(
        cls,
        network: Network,
        diameter_m: Floats,
        allowed: Mask,
        leader: Ints,
        rates: BreakRates,
        catalog: Catalog,
    ) -> "SizeChoices":
        model = network.model
        same = model.pipes[np.indices(diameter_m.shape)[0]]
        states = PipeStates(diameter_m, same.roughness, same.laid)
        cost = catalog.price(diameter_m) * model.length_m[: model.pipe_count, None]
        breaks = rates.per_year(diameter_m)
        return cls(network, network, states, diameter_m, allowed, leader, cost, breaks)

    def written(self, choice: Ints) -> Network:
        model = self.existing.model
        diameter_m = self.states.diameter_m[np.arange(len(choice)), choice[self.leader]]
        changed = diameter_m != model.pipes.diameter_m
        return self.existing.with_diameters(pd.Series(diameter_m * 1e3, model.pipe_ids)[changed])
