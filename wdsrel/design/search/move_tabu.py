"""Choose a set of moves by a tabu search over their predicted effects.

The search crosses the limits back and forth: a limit costs more with each turn that it is missed,
and all cost less while all are met. It is several times faster than the integer programme.
"""

from collections import defaultdict

import numpy as np

from wdsrel.core.arrays import Floats, Ints, Mask
from wdsrel.design.search.prediction import Prediction

# Faster changes of a limit's penalty cross it more often, and stay nearer to it.
_RISE, _FALL = 1.25, 0.85
# A pipe that has moved stays for a number of turns from this range.
_TENURES = (2, 7)
# Raising any of these gives better moves from each simulation, but takes longer to choose them.
_TURNS, _TURNS_PER_MISS = 40, 1.5
_FIRST_ROWS, _MORE_ROWS, _MOST_ROWS_AT_ONCE, _MOST_ROUNDS = 60, 24, 300, 4
# A row is measured by its mean effect, among those above this share of its largest.
_TELLING = 0.01


def tabu_moves(
    prediction: Prediction,
    pipes: Ints,
    cost: Floats,
    weight: Floats,
    spare: float,
    slack: Floats,
    rng: np.random.Generator,
) -> Mask:
    """As `MoveProgramme`: least `cost`, within the `slack` of each row and the `spare` weight."""
    distinct, owner = np.unique(pipes, return_inverse=True)
    # Each pipe gets one more move, which is to stay as it is.
    owner = np.concatenate([owner, np.arange(len(distinct))])
    order = np.argsort(owner, kind="stable")
    cost = np.pad(cost, (0, len(distinct)))[order]
    chosen: Ints = np.flatnonzero(order >= len(pipes))
    effects: Floats = np.empty((0, len(pipes)))
    room: Floats = np.empty(0)
    if np.isfinite(spare) and weight.any():
        effects, room = -weight[None], np.array([spare])
    left, included, more = slack, np.zeros(len(slack), dtype=bool), _FIRST_ROWS
    for _ in range(_MOST_ROUNDS):
        rows = np.argsort(left, kind="stable")[: min(more + (left < 0).sum(), _MOST_ROWS_AT_ONCE)]
        if (rows := rows[np.isfinite(left[rows])]).size:
            effects, room = (
                np.vstack([effects, prediction.effects(rows)]),
                np.append(room, slack[rows]),
            )
        table = np.vstack([effects.T, np.zeros((len(distinct), len(room)))])[order]
        chosen = _search(table, room, cost, owner[order], chosen, rng)
        made = np.zeros(len(order), dtype=bool)
        made[order[chosen]], included[rows], more = True, True, _MORE_ROWS
        left = np.where(included, np.inf, slack + prediction.change(1.0 * made[: len(pipes)]))
        if not (left < 0).any():
            break
    return made[: len(pipes)]


def _search(
    effects: Floats, room: Floats, cost: Floats, owner: Ints, chosen: Ints, rng: np.random.Generator
) -> Ints:
    """The best moves that are seen, starting from those `chosen`. `effects` is by move and row."""
    size = np.abs(effects)
    telling = size > _TELLING * size.max(axis=0)
    scale = (size * telling).sum(axis=0) / telling.sum(axis=0).clip(1) + 1e-9
    effects = (effects / scale).clip(-1e9, 1e9).astype(np.float32)
    cost = (cost / (np.median(np.abs(cost[cost != 0])) if cost.any() else 1)).astype(np.float32)
    starts = [*np.flatnonzero(np.diff(owner, prepend=-1)).tolist(), len(owner)]
    chosen, total = chosen.copy(), float(cost[chosen].sum())
    left = (room / scale).clip(-1e6, 1e6).astype(np.float32) + effects[chosen].sum(axis=0)
    change, extra = effects - effects[chosen[owner]], cost - cost[chosen[owner]]
    extra[chosen] = np.inf
    penalty, barred = np.ones(len(room), np.float32), np.zeros(len(owner), np.float32)
    missed, release = np.empty_like(change), defaultdict[int, list[slice]](list)
    best, best_rank = chosen.copy(), (-float(np.minimum(left, 0).sum()), total)
    turns = _TURNS + int(_TURNS_PER_MISS * np.count_nonzero(left < 0))
    for turn, tenure in enumerate(rng.integers(*_TENURES, turns).tolist()):
        for own in release.pop(turn, ()):
            barred[own] = 0
        np.minimum(np.add(change, left, out=missed), 0, out=missed)
        score = extra - missed @ penalty + barred
        move = int(score.argmin())
        if not score[move] < np.inf:
            continue
        pipe = owner[move]
        own = slice(starts[pipe], starts[pipe + 1])
        left, total, chosen[pipe] = left + change[move], total + float(extra[move]), move
        change[own], extra[own] = effects[own] - effects[move], cost[own] - cost[move]
        extra[move] = barred[own] = np.inf
        release[turn + tenure].append(own)
        if (shortfall := -float(missed[move].sum())) > 0:
            penalty[left < 0] = (penalty[left < 0] * _RISE).clip(max=1e12)
        else:
            penalty *= _FALL
        if (shortfall, total) < best_rank:
            best, best_rank = chosen.copy(), (shortfall, total)
    return best
