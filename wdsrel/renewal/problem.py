"""Each pipe's best sequence of actions: a shortest path, solved for all pipes at once.

A pipe's state is whether it is the original or a replacement, whether it has been rehabilitated
since, and how many years it has been maintained since. These give its remaining life, and are far
fewer than the remaining lives themselves.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask

ACTIONS = ("maintain", "rehabilitate", "replace")
MAINTAIN, REHABILITATE, REPLACE = range(3)
_VALUES_AT_ONCE = 3_000_000


@dataclass(frozen=True, eq=False)
class Plans:
    """A column per plan. `states` indexes the problem's tables, to the last year's end."""

    actions: Ints
    states: tuple[Ints, Ints, Ints, Ints]
    spending: Floats
    cost: Floats


@dataclass(frozen=True, eq=False)
class Renewal:
    """Tables by state have the axes (replaced, rehabilitated, years maintained, pipe).

    `maintenance` is spent from the budget; `outages` is a cost to others. `permitted` has the
    axes (year, action, pipe).
    """

    remaining: Ints
    life: Ints
    gain: Ints
    replace_cost: Floats
    rehab_cost: Floats
    maintenance: Floats
    outages: Floats
    permitted: Mask
    discount: float

    @property
    def years(self) -> int:
        return len(self.permitted)

    @property
    def count(self) -> int:
        return len(self.life)

    @cached_property
    def weights(self) -> Floats:
        """Money is spent at the start of each year, and the salvage comes at the end."""
        return (1 + self.discount) ** -np.arange(self.years + 1.0)

    @cached_property
    def salvage(self) -> Floats:
        return self.replace_cost * self.remaining / self.life

    @cached_property
    def possible(self) -> Mask:
        """By action and state: what the rules allow."""
        once = np.array([True, False])[:, None, None]
        rehabilitate = (self.remaining + self.gain < self.life) & once
        return np.array([self.remaining >= 1, rehabilitate, self.remaining < self.life])

    def follow(self, actions: Ints, pipes: Ints | None = None) -> Plans:
        """The states, spending and net present cost of given actions."""
        pipes = np.arange(self.count) if pipes is None else pipes
        trail = np.zeros((self.years + 1, 3, len(pipes)), dtype=np.int16)
        for year, action in enumerate(actions):
            trail[year + 1] = step(trail[year], action)
        states = (trail[:, 0], trail[:, 1], trail[:, 2], pipes)
        works = np.where(actions == REPLACE, self.replace_cost[pipes], self.rehab_cost[pipes])
        kept = actions == MAINTAIN
        spending = np.where(kept, self.maintenance[states][:-1], works)
        costs = spending + kept * self.outages[states][:-1]
        salvage = self.salvage[(*trail[-1], pipes)]
        return Plans(
            actions, states, spending, self.weights[:-1] @ costs - self.weights[-1] * salvage
        )

    def best_actions(self, prices: Floats, care: float = 1.0) -> tuple[Ints, Floats]:
        """Minimise `care` times the net present cost, plus each year's spending times its price.

        Returns the actions and each pipe's minimum, which is infinite where no plan is permitted.
        """
        size = max(1, _VALUES_AT_ONCE // (2 * self.years**2))
        parts = [
            self._solve(slice(at, at + size), prices, care) for at in range(0, self.count, size)
        ]
        return np.hstack([actions for actions, _ in parts]), np.concatenate([v for _, v in parts])

    def _solve(self, part: slice, prices: Floats, care: float) -> tuple[Ints, Floats]:
        barred = np.where(self.possible[..., part], 0.0, np.inf)
        banned = np.where(self.permitted[..., part], 0.0, np.inf)
        maintenance, outages = self.maintenance[..., part], self.outages[..., part]
        weights = care * self.weights
        value = -weights[-1] * self.salvage[..., part]
        has_outages, decisions = outages.any(), []
        for year in reversed(range(self.years)):
            price, now = weights[year] + prices[year], np.s_[:, :, : year + 1]
            best = maintenance[now] * price + banned[year, MAINTAIN]
            best += barred[MAINTAIN][now]
            best += value[:, :, 1 : year + 2]
            if has_outages:
                best += outages[now] * weights[year]
            rehab = barred[REHABILITATE][:, 0, : year + 1] + value[:, 1, : year + 1]
            rehab += self.rehab_cost[part] * price + banned[year, REHABILITATE]
            rehabilitates = rehab < best[:, 0]
            np.minimum(best[:, 0], rehab, out=best[:, 0])
            renewed = self.replace_cost[part] * price + banned[year, REPLACE] + value[1, 0, 0]
            replace = barred[REPLACE][now] + renewed
            decisions.append((rehabilitates, replace < best))
            value = np.minimum(best, replace, out=best)
        pipes = np.arange(value.shape[-1])
        state = np.zeros((3, len(pipes)), dtype=int)
        actions = np.empty((self.years, len(pipes)), dtype=np.int8)
        for year, (rehabilitates, replaces) in enumerate(reversed(decisions)):
            lined = rehabilitates[state[0], state[2], pipes] & (state[1] == 0)
            actions[year] = np.where(replaces[(*state, pipes)], REPLACE, lined)
            state = step(state, actions[year])
        return actions, value[0, 0, 0]


def step(state: Ints, action: Ints) -> Ints:
    """The state after an action."""
    (replaced, rehabilitated, maintained), old = state, action != REPLACE
    return np.array(
        [
            replaced | ~old,
            (rehabilitated | (action == REHABILITATE)) & old,
            (maintained + (action == MAINTAIN)) * old,
        ]
    )


def by_state(
    original: Floats | Ints, replacement: Floats | Ints, gain: Ints, years: int
) -> np.ndarray:
    """A remaining life, for every state: it falls by one a year, and rehabilitation adds `gain`."""
    start = np.array([original, replacement])[:, None] + np.array([0 * gain, gain])
    return start[:, :, None] - np.arange(years + 1)[:, None]
