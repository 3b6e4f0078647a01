"""Draw extra water at one junction after another, and find how much each can give."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.scenario import Instant, Scenario
from wdsrel.hydraulics.toolkit import NodeValue, solved

# A flow is found when this share of the spare pressure is left, or when it is known to this share.
_CLOSE_ENOUGH = 0.004
_POWER = 1.852
_SECANT_STEPS, _MOST_STEPS = 8, 60
_SMALLEST_M3S, LARGEST_M3S = 1e-6, 100.0


@dataclass(frozen=True)
class FireFlow:
    """`limiting` is the junction that reaches the residual pressure at the available flow."""

    at_residual_m3s: float
    available_m3s: float
    limiting: int
    converged: bool


class HydrantTests:
    """One project, in which every other demand is fixed. `today` has no fire."""

    def __init__(self, model: Model, scenario: Scenario) -> None:
        self.model, self.scenario = model, scenario
        self._project = scenario.open(model)
        self._project.start()
        self.converged = solved(self._project.solve()[1])
        self.today = self._project.instant()
        self._failed = False

    def close(self) -> None:
        self._project.close()

    def rewind(self) -> None:
        """Forget the flows of earlier tests."""
        self._project.start()

    def pressures(self, node: int, flow_m3s: float) -> Floats | None:
        """Every junction's pressure with this flow at the node; None if it cannot be solved."""
        project, model = self._project, self.model
        with project.drawing(node, flow_m3s):
            found = project.solve_warm()
            if not found:
                project.start()
                found = solved(project.solve()[1])
        head = project.node_values(NodeValue.HEAD)[: model.junction_count]
        if found and np.isfinite(head).all():
            return head * model.units.length_m - model.elevation_m[: model.junction_count]
        project.start()
        self._failed = True
        return None

    def instant(self) -> Instant:
        """The solution of the latest test."""
        return self._project.instant()

    def fire_flow(
        self, node: int, residual_m: float, guess_m3s: float, protected: Mask | None = None
    ) -> FireFlow:
        """`protected` are the other junctions that must keep the residual pressure."""
        count, self._failed = self.model.junction_count, False
        static = (self.today.head_m - self.model.elevation_m)[:count] - residual_m
        if static[node] <= 0:
            return FireFlow(0.0, 0.0, node, True)
        tried: dict[float, Floats] = {0.0: static}

        def margins(flow_m3s: float) -> Floats:
            found = self.pressures(node, flow_m3s)
            tried[flow_m3s] = np.full(count, -1e9) if found is None else found - residual_m
            return tried[flow_m3s]

        margins(guess_m3s)
        own, _ = _largest_flow(margins, tried, np.array([node]))
        available, limiting = own, node
        if protected is not None:
            watched = np.union1d(np.flatnonzero(protected), [node])
            available, limiting = _largest_flow(margins, tried, watched)
        if available >= own * (1 - 1e-6):
            available, limiting = own, node
        return FireFlow(own, available, limiting, not self._failed)


def _largest_flow(
    margins: Callable[[float], Floats], tried: dict[float, Floats], watched: np.ndarray
) -> tuple[float, int]:
    """The flow at which the first watched margin is 0, and whose it is.

    Headloss is nearly linear in flow^1.852, so secants in that power need three or four steps.
    Halving takes over where a valve or a pump makes the pressure jump.
    """
    static = tried[0.0][watched].clip(1e-9)
    for step in range(_MOST_STEPS):
        shares = {flow: values[watched] / static for flow, values in tried.items()}
        worst = {flow: float(values.min()) for flow, values in shares.items()}
        high = min((flow for flow, share in worst.items() if share < 0), default=math.inf)
        low = max(flow for flow in worst if flow < high)
        nearest, second = sorted(worst, key=lambda flow: abs(worst[flow]))[:2]
        flow, position = _secant(nearest, second, shares)
        if abs(worst[nearest]) <= _CLOSE_ENOUGH:
            close = low <= flow <= high and abs(flow - nearest) <= 5 * _CLOSE_ENOUGH * nearest
            return flow if close else nearest, int(watched[shares[nearest].argmin()])
        if low >= LARGEST_M3S or high - low <= max(_CLOSE_ENOUGH * low, _SMALLEST_M3S):
            break
        if step >= _SECANT_STEPS or not low < flow < high:
            flow = (low + high) / 2 if high < math.inf else 4 * low
        margins(min(flow, 30 * low or flow, LARGEST_M3S))
    position = int(shares[min(high, max(shares))].argmin())
    return low, int(watched[position])


def _secant(one: float, other: float, shares: dict[float, Floats]) -> tuple[float, int]:
    slope = (shares[other] - shares[one]) / (other**_POWER - one**_POWER)
    falling = slope < 0
    roots = np.where(falling, one**_POWER - shares[one] / np.where(falling, slope, -1), np.inf)
    first = int(roots.argmin())
    return float(max(roots[first], 0.0) ** (1 / _POWER)), first
