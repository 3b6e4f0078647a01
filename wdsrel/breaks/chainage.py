"""Distance along the mains, with all chains laid one after another on one line."""

import numpy as np
import pandas as pd

from wdsrel.breaks.chains import Chain
from wdsrel.core.arrays import Floats, Ints

# A break at a pipe's very end is moved this far in, so that it stays with that pipe.
_INSET_M = 1e-6


class Chainage:
    """Arrays are in the order of the line. `joints` are where pipes meet, `chain_ends` chains."""

    def __init__(self, pipes: pd.DataFrame, chains: list[Chain]) -> None:
        self.ids = pipes.index
        self.order = np.array([pipe for chain in chains for pipe, _ in chain])
        self.backwards = np.array([backwards for chain in chains for _, backwards in chain])
        self.length_m = pipes["length_m"].to_numpy()[self.order]
        self.joints = np.append(0, self.length_m.cumsum())
        pipes_in_chain = [len(chain) for chain in chains]
        self.chain = np.repeat(np.arange(len(chains)), pipes_in_chain)
        self.chain_ends = self.joints[np.append(0, np.cumsum(pipes_in_chain))]

    def locate(self, pipes: Ints, position_m: Floats) -> tuple[Floats, Ints]:
        """The chainage and the chain of each break. With no position, it is mid-pipe."""
        place = np.argsort(self.order)[pipes]
        length_m = self.length_m[place]
        along = np.where(np.isnan(position_m), length_m / 2, position_m)
        begin, end = self.joints[place], self.joints[place + 1]
        chainage = begin + np.where(self.backwards[place], length_m - along, along)
        return chainage.clip(begin + _INSET_M, end - _INSET_M), self.chain[place]

    def members(self, cuts: Floats, names: pd.Index) -> pd.DataFrame:
        """The stretch of each pipe that lies in each section, measured from the pipe's start."""
        points = np.union1d(cuts, self.joints)
        begin, end = points[:-1], points[1:]
        place = np.searchsorted(self.joints, begin, "right") - 1
        section = np.searchsorted(cuts, begin, "right") - 1
        near = begin - self.joints[place]
        far = end - self.joints[place]
        backwards = self.backwards[place]
        length_m = self.length_m[place]
        return pd.DataFrame(
            {
                "section": names[section],
                "pipe": self.ids[self.order[place]],
                "from_m": np.where(backwards, length_m - far, near).clip(0),
                "to_m": np.where(backwards, length_m - near, far),
            }
        )
