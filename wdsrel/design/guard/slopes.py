"""How a pressure or a shortfall in one shutdown or fire depends on each pipe's resistance."""

from dataclasses import dataclass, replace

import numpy as np

from wdsrel.core.arrays import Floats, Ints
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import Instant
from wdsrel.hydraulics.sensitivity import Equations, Linearisation, regulators_of

# Pipes with less than this share of a limit's total slope are left out, which keeps it sparse.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True, eq=False)
class Limit:
    """A margin, and its change for each relative rise in the resistance of some pipes.

    For a candidate that is not built, the slope is the change from building it at its nominal size.

    `subject` is a junction, or -1 for a sum over junctions. With a `price`, the margin may be
    negative, and each unit of that takes this share of the customers' service.
    """

    subject: int
    margin: float
    pipes: Ints
    slopes: Floats
    price: float = np.inf


class Slopes:
    """Linearises the solutions of one design. Threads may share it."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._equations = Equations(model, regulators_of(model))
        self._unbuilt = np.flatnonzero(~model.pipes.laid[: model.pipe_count - len(model.twinned)])

    def of(
        self, instant: Instant, on_heads: Floats, outflow_slope: Floats | None = None
    ) -> tuple[list[tuple[Ints, Floats]], Floats]:
        """For each column of weights on the junctions' heads: the pipes and their slopes.

        Also the change in each sum for each unit of flow put in at each junction.
        """
        model, count = self._model, self._model.pipe_count
        regulating = instant.regulating[self._equations.regulators]
        linear = Linearisation(
            self._equations,
            model.pipes,
            instant.head_m,
            instant.flow_m3s,
            regulating,
            outflow_slope,
        )
        adjoint = linear.adjoint(np.vstack([on_heads, np.zeros(on_heads.shape[1])]))
        across = adjoint[self._equations.start[:count]] - adjoint[self._equations.end[:count]]
        headloss = instant.head_m[model.start[:count]] - instant.head_m[model.end[:count]]
        headloss[instant.flow_m3s[:count] == 0] = 0
        if (unbuilt := self._unbuilt).size:
            built = replace(model.pipes[unbuilt], laid=np.ones(len(unbuilt), dtype=bool))
            headloss[unbuilt] = linear.sources(unbuilt, built)
        found: list[tuple[Ints, Floats]] = []
        for slopes in across.T * (linear.conductance[:count] * headloss):
            pipes = np.flatnonzero(np.abs(slopes) > _NEGLIGIBLE * np.abs(slopes).sum())
            found.append((pipes, slopes[pipes]))
        return found, adjoint[:-1]

    def of_pressures(
        self, instant: Instant, junctions: Ints, margins: Floats, owed_m3s: Floats | None = None
    ) -> list[Limit]:
        """A limit on each junction's pressure. The `owed` flows must be delivered too."""
        on_heads = np.zeros((self._model.junction_count, len(junctions)))
        on_heads[junctions, np.arange(len(junctions))] = 1
        slopes, per_inflow = self.of(instant, on_heads)
        if owed_m3s is not None:
            # A zone that is fed through a fixed flow would need an endless head for any more.
            margins = margins - (owed_m3s @ per_inflow).clip(0, 3 * np.abs(margins) + 1)
        return [
            Limit(junction, margin, *own)
            for junction, margin, own in zip(junctions.tolist(), margins, slopes, strict=True)
        ]
