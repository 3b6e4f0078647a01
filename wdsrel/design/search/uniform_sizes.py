"""Resize many pipes at once for Prasad and Park's resilience, which rewards alike sizes at a node.

No single change leads from one run of alike pipes to another. But give each node a label, the
widest size that it allows, and each pipe's best size depends only on the labels at its two ends.
Max-product message passing (Pearl 1988) then finds good labels, and the best ones on a tree.
"""

import numpy as np
from scipy import sparse

from wdsrel.core.arrays import Floats, Ints
from wdsrel.design.problem.arrays import Problem

# The time goes as the square of the number of sizes.
_MOST_SIZES = 32
# Messages travel one pipe a round. Damping keeps them from swinging round a loop.
_ROUNDS, _DAMPING = 10, 0.2
_BARRED = -1e3


def sizes_are_few(problem: Problem) -> bool:
    """Whether `best_sizes` applies: each pipe chooses alone, among a short list of sizes."""
    plain = not (problem.grouped or problem.model.candidates)
    return plain and len(np.unique(problem.diameter_m[problem.allowed])) <= _MOST_SIZES


def best_sizes(problem: Problem, gain: Floats, reward: Floats) -> Ints:
    """The choice with about the most `gain`, plus each node's `reward` times its uniformity.

    `gain` is by pipe and column, and minus infinity for a column that may not be taken.
    """
    model, count, usable = problem.model, len(gain), np.isfinite(gain)
    labels = np.unique(problem.diameter_m[usable])
    ends = np.concatenate([model.start[:count], model.end[:count]])
    per_pipe = (reward.clip(0) / np.bincount(ends, minlength=len(reward)).clip(1))[ends]
    # By pipe, the label at its start and the label at its end: its best worth, and that column.
    worth = np.full((count, len(labels), len(labels)), _BARRED, dtype=np.float32)
    column = np.broadcast_to(gain.argmax(axis=1)[:, None, None], worth.shape).copy()
    for own in np.argsort(~usable, axis=1, kind="stable")[:, : usable.sum(axis=1).max()].T:
        share = np.tile(problem.diameter_m[problem.pipes, own], 2)[:, None] / labels
        at_end = np.where(share <= 1, per_pipe[:, None] * share, -np.inf).astype(np.float32)
        own_gain = gain[problem.pipes, own, None].astype(np.float32)
        found = (at_end[:count] + own_gain)[:, :, None] + at_end[count:, None, :]
        np.copyto(column, own[:, None, None], where=found > worth)
        np.maximum(worth, found, out=worth)
    # By the sender's label, the message and the receiver's label. Message k goes to ends[k].
    tables = np.concatenate([worth.transpose(2, 0, 1), worth.transpose(1, 0, 2)], axis=1)
    gather = sparse.csr_array((np.ones(2 * count, np.float32), (ends, np.arange(2 * count))))
    messages = np.zeros((2 * count, len(labels)), dtype=np.float32)
    for _ in range(_ROUNDS):
        sent = np.roll((gather @ messages)[ends] - messages, count, axis=0)
        heard = (tables + sent.T[:, :, None]).max(axis=0)
        messages = _DAMPING * messages + (1 - _DAMPING) * (heard - heard.max(axis=1, keepdims=True))
    label = (gather @ messages).argmax(axis=1)[ends]
    return column[problem.pipes, label[:count], label[count:]]
