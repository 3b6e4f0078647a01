"""The genetic search as islands, which evolve apart and exchange designs now and then.

An *epoch* is a stretch of one island's search, and is the job that a worker does. When an island's
epoch has been taken in, its next one is sent out with a design from the others. No island waits for
the rest. Unless there is only a time limit, epochs are taken in by turn, so that neither the number
of workers nor their speed changes the result.
"""

from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.search.checkpoint import Journal, pack, pack_state, unpack, unpack_state
from wdsrel.design.search.epoch import Epoch, Harvest
from wdsrel.design.search.genetic import is_large, patience
from wdsrel.design.search.local_search import MOST_EVALUATIONS
from wdsrel.design.search.long_runs import LEAST_RUNS_IN_RESERVE
from wdsrel.design.search.population import GeneticState
from wdsrel.design.search.stopping import SearchProgress
from wdsrel.design.search.workers import Workers

# More islands keep more workers busy, but each gets less far. A short search has few.
_MOST_ISLANDS, _EVALUATIONS_PER_ISLAND, _ISLANDS_WITH_NO_LIMIT = 8, 150, 2
# An epoch has about this many tasks times links, so that it lasts a few tenths of a second.
_EPOCH_WORK, _LINKS_FOR_OVERHEAD = 8000, 150
# The first epochs are short, as an easy problem ends after a task or two.
_FIRST_TASKS = 2
# A small network's islands exchange designs seldom, so that each can follow its own flow pattern.
_EXCHANGE_EVERY = 10
# A lost epoch is sent out again. If it is lost twice, the island goes on with other random numbers.
_ATTEMPTS, _SKIPPED_ROUNDS = 2, 1000


class Islands:
    def __init__(
        self, workers: Workers, progress: SearchProgress, journal: Journal, seed: int
    ) -> None:
        self._workers, self._progress, self._journal, self._seed = workers, progress, journal, seed
        self._problem: Problem = workers.local.problem
        self._out: deque[Epoch] = deque()
        self._resting: list[Epoch] = []  # for want of evaluations
        self._by_turn = np.isfinite(progress.most_evaluations) or not progress.limited

    def begin(self, state: GeneticState) -> None:
        """Every island starts from this state."""
        progress, count = self._progress, self._workers.count
        if np.isfinite(progress.most_evaluations):
            count = int(
                np.clip(progress.evaluations_left // _EVALUATIONS_PER_ISLAND, 1, _MOST_ISLANDS)
            )
        elif not progress.limited:
            count = _ISLANDS_WITH_NO_LIMIT
        assert progress.best is not None
        self._resting = [
            Epoch(island, 0, self._seed, state, progress.best, None, 0, 0)
            for island in range(count)
        ]

    def restore(self, saved: list[dict[str, Any]]) -> None:
        for own in saved:
            unpacked: dict[str, Any] = {
                "state": unpack_state(own["state"]),
                "best": unpack(own["best"]),
                "migrant": own["migrant"] and unpack(own["migrant"]),
            }
            epoch = Epoch(**own | unpacked)
            (self._out if epoch.evaluations else self._resting).append(epoch)

    def run(self) -> None:
        progress, workers = self._progress, self._workers
        most_tasks, lost = patience(self._problem, progress.limited), dict[int, int]()
        for epoch in self._out:
            workers.submit(epoch, progress.deadline)
        reason = self._reason_to_stop(most_tasks)
        while not reason or (reason == "time limit" and workers.busy):
            if not reason:
                self._send_out()
            self._journal.keep(self._packed)
            if not self._out:
                reason = reason or "evaluation limit"
                break
            epoch, harvest = workers.collect(self._out[0] if self._by_turn else None)
            if harvest is None and not reason:
                lost[epoch.island] = lost.get(epoch.island, 0) + 1
                if lost[epoch.island] < _ATTEMPTS:
                    workers.submit(epoch, progress.deadline)
                    continue
            lost.pop(epoch.island, None)
            self._take_in(epoch, harvest)
            reason = self._reason_to_stop(most_tasks)
        progress.stopped = reason
        self._journal.keep(self._packed)

    def _reason_to_stop(self, most_tasks: int) -> str | None:
        progress = self._progress
        needed_s = LEAST_RUNS_IN_RESERVE * self._workers.local.evaluator.slowest_s
        too_late = self._problem.is_long and progress.seconds + needed_s >= progress.most_seconds
        return progress.reason_to_stop(most_tasks) or ("time limit" if too_late else None)

    def _take_in(self, epoch: Epoch, harvest: Harvest | None) -> None:
        if harvest is None:
            state = replace(epoch.state, round=epoch.state.round + _SKIPPED_ROUNDS)
            harvest = Harvest(state, epoch.best, epoch.tasks, 1)
        self._out.remove(epoch)
        self._resting.append(
            replace(
                epoch,
                number=epoch.number + 1,
                state=harvest.state,
                best=harvest.best,
                evaluations=0,
            )
        )
        self._progress.tasks += harvest.tasks
        self._progress.record(harvest.best, harvest.evaluations)

    def _send_out(self) -> None:
        progress, problem = self._progress, self._problem
        count = len(self._out) + len(self._resting)
        while self._resting:
            left = progress.evaluations_left - sum(epoch.evaluations for epoch in self._out)
            if left < 2:
                return
            last = self._resting.pop(0)
            most = 1 + _EPOCH_WORK // (len(problem.model.link_ids) + _LINKS_FOR_OVERHEAD)
            tasks = 1 if problem.is_long else min(most, _FIRST_TASKS << min(last.number, 10))
            # Near the end, the islands share what is left.
            share = max(min(left, progress.evaluations_left / count), min(left, MOST_EVALUATIONS))
            evaluations = int(min(share, _EVALUATIONS_PER_ISLAND))
            epoch = replace(last, migrant=self._migrant(last), tasks=tasks, evaluations=evaluations)
            self._out.append(epoch)
            self._workers.submit(epoch, progress.deadline)

    def _migrant(self, last: Epoch) -> Candidate | None:
        best = self._progress.best
        due = is_large(self._problem) or last.number % _EXCHANGE_EVERY == _EXCHANGE_EVERY - 1
        return best if due and best and best.rank < last.best.rank else None

    def _packed(self) -> dict[str, Any]:
        return {
            "islands": [
                vars(epoch)
                | {
                    "state": pack_state(epoch.state),
                    "best": pack(epoch.best),
                    "migrant": pack(epoch.migrant),
                }
                for epoch in (*self._out, *self._resting)
            ]
        }
