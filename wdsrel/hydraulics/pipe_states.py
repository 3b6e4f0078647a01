"""What a design can change about a pipe."""

from dataclasses import dataclass
from typing import Any

from wdsrel.core.arrays import Floats, Mask


@dataclass(frozen=True, eq=False)
class PipeStates:
    """Arrays of one shape, which are indexed together. `roughness` is in the file's units.

    A candidate pipe that is not `laid` is closed, and its diameter is only nominal.
    """

    diameter_m: Floats
    roughness: Floats
    laid: Mask

    def __getitem__(self, index: Any) -> "PipeStates":
        return PipeStates(self.diameter_m[index], self.roughness[index], self.laid[index])

    def differ_from(self, other: "PipeStates") -> Mask:
        resized = self.diameter_m != other.diameter_m
        return resized | (self.roughness != other.roughness) | (self.laid != other.laid)
