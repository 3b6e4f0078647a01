"""What shutting each segment costs the customers: what reliability tells the other parts."""

from dataclasses import dataclass

import numpy as np

from wdsrel.arrays import Floats, Ints, Mask
from wdsrel.hydraulics.model import Model
from wdsrel.reliability.isolation import Isolations, find_isolations


@dataclass(frozen=True, eq=False)
class Consequences:
    """What shutting each segment does to customers. No diameter changes it."""

    isolations: Isolations
    demand_m3s: Floats  # by element; only junctions with positive base demand have any
    pipe_segment: Ints
    cut_set: Mask
    demand_share: Floats

    @classmethod
    def of(cls, model: Model, valved: Mask) -> "Consequences":
        isolations = find_isolations(model, valved)
        demand = np.concatenate([model.base_demand_m3s.clip(0), np.zeros(len(model.link_ids))])
        pipe_segment = isolations.segment[len(model.node_ids) :][: model.pipe_count]
        share = (isolations.lost(demand) / (demand.sum() or 1.0)).clip(0, 1)
        return cls(isolations, demand, pipe_segment, isolations.lost(demand > 0) > 0, share)
