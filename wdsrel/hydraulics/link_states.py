"""Which ways each link can ever pass water, given all that the file can do to it."""

import networkx as nx
import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.hydraulics.controls import FIXED_CLOSED, FIXED_OPEN, Action, Control
from wdsrel.hydraulics.toolkit import LinkKind, LinkValue, Project, Time

_HAS_SETTING = 2


def possible_directions(
    project: Project, kinds: Ints, actions: dict[int, list[Action]]
) -> tuple[Mask, Mask, dict[int, float]]:
    """Whether each link can pass water forwards, and backwards; and each PRV's highest setting.

    A PRV that can be fixed open has no highest setting, and is not in the last.
    """
    status = project.link_values(LinkValue.INITIAL_STATUS)
    setting = project.link_values(LinkValue.INITIAL_SETTING)
    patterns, clock_s = project.link_values(LinkValue.PATTERN), project.time(Time.CLOCK_START)
    forward, backward = status != 0, (status != 0) & (kinds != LinkKind.CV_PIPE)
    highest = {}
    for link in sorted({*np.flatnonzero(kinds > LinkKind.PIPE).tolist(), *actions}):
        kind, own = kinds[link], actions.get(link, [])
        first = FIXED_OPEN if status[link] else FIXED_CLOSED
        if status[link] == _HAS_SETTING or (kind == LinkKind.PUMP and status[link]):
            first = setting[link]
        for action in own:
            if isinstance(action, Control) and action.acts_at_start(clock_s):
                first = action.setting
        # A speed pattern sets its pump anew at every step, whatever the pump's status.
        states = project.pattern(int(patterns[link])) if patterns[link] else [first]
        states += [action.setting for action in own]
        ways = [_directions(kind, state) for state in states]
        forward[link], backward[link] = np.any(ways, axis=0)
        if kind == LinkKind.PRV and FIXED_OPEN not in states:
            highest[link] = max(states)
    return forward, backward, highest


def _directions(kind: int, state: float) -> tuple[bool, bool]:
    if state == FIXED_CLOSED:
        return False, False
    if kind == LinkKind.PUMP:
        return state > 0, False
    if state == FIXED_OPEN:
        return True, True
    if kind in (LinkKind.PRV, LinkKind.PSV):
        return True, False
    if kind == LinkKind.FCV:  # EPANET opens one fully when the head is against it
        return state > 0, True
    if kind == LinkKind.PCV:
        return state > 0, state > 0
    return True, True


def feeds_anyone(
    prv: int, graph: nx.DiGraph, ends: Ints, elevation_m: Floats, draws: Mask, pumps_from: Mask
) -> bool:
    """Whether a PRV set to 0 passes water, as a break-pressure tank does.

    It does if it leads to a pump, or to a node that `draws` water and lies below its outlet.
    """
    inlet, outlet = ends[prv].tolist()
    beyond = [outlet, *nx.descendants(nx.restricted_view(graph, [inlet], []), outlet)]
    lower = elevation_m[beyond] < elevation_m[outlet]
    return bool((lower & draws[beyond]).any() or pumps_from[beyond].any())
