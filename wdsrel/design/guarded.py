"""A search in stages, each of which learns from the shutdowns that the one before made worse."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Ints, Mask
from wdsrel.core.errors import InfeasibleError
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.build import Formulation
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.problem.shutdown_check import ShutdownCheck
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import INTERRUPTED, Progress, SearchProgress
from wdsrel.design.verify import checked_network
from wdsrel.network.network import Network

_MOST_STAGES = 40
# Each stage gets this share of the user's limits: longer stages gain more, and learn less often.
_STAGE_SHARE, _LEAST_STAGE_EVALUATIONS = 0.15, 10
# From this share of the limits on, stages only seek a safe design, and are this much shorter.
_SPENT_SHARE, _OVERTIME_SHORTENING = 0.95, 4


class GuardedSearch:
    def __init__(
        self,
        formulation: Formulation,
        search: Search,
        warm_starts: Sequence[Ints],
        guard: ShutdownCheck,
    ) -> None:
        self._formulation = formulation
        self._search = search.changed(progress=self._report) if search.settings.progress else search
        self._tell_user = search.settings.progress
        self._warm_starts = warm_starts
        self._guard = guard
        self._problem = formulation.problem
        self._starts = list(warm_starts)
        self._progress: SearchProgress | None = None
        self._safe: tuple[Candidate, Network, pd.DataFrame] | None = None
        self._worst_segment: int | None = None

    def run(self) -> tuple[SearchProgress, Network, pd.DataFrame]:
        """The best design that makes no shutdown worse, with its network and its shutdowns."""
        for turn in range(_MOST_STAGES):
            try:
                if self._run_stage(turn):
                    break
            except KeyboardInterrupt:
                progress = self._progress
                if progress is None or (progress.interrupted and not self._safe):
                    raise
                progress.stopped = INTERRUPTED
                if self._safe:
                    break
                assert progress.best is not None
                self._starts = [progress.best.choice, *self._warm_starts]
        progress = self._progress
        assert progress is not None
        if self._safe is None:
            checked_network(self._formulation, self._problem, progress)  # names any missed limit
            raise InfeasibleError(
                f"after {_MOST_STAGES} rounds, shutting segment {self._worst_segment} is still "
                "worse than today"
            )
        progress.best, network, shutdowns = self._safe
        # A stage's bound is for fewer sizes, so it does not hold for the user's problem.
        bound = self._formulation.problem.relaxation.bound
        if progress.bound > bound:
            progress.stopped = progress.stopped.replace("gap closed", "stalled")
        progress.bound = bound
        return progress, network, shutdowns

    def _run_stage(self, turn: int) -> bool:
        """Search once more and check the best design's shutdowns. True if that was the last."""
        earlier, safe = self._progress, self._safe
        stage = self._stage_search(turn)
        progress = stage.run(self._problem, self._starts, repair_only=earlier is not None)
        self._progress = progress.after(earlier) if earlier else progress
        best = progress.best
        assert best is not None
        gained = best.feasible and not (safe and safe[0].rank <= best.rank)
        cut_short = "limit" in progress.stopped
        if not gained and cut_short and not self._spent():
            self._starts = [best.choice, *self._starts[:1]]
            return False
        if safe and not gained:
            return True
        network = checked_network(self._formulation, self._problem, progress)
        shutdowns = self._guard.compare(network.model)
        rise = (shutdowns["design_m3s"] - shutdowns["today_m3s"])[shutdowns["worse"]]
        if rise.empty:
            self._safe = (best, network, shutdowns)
            self._starts = [best.choice, *self._warm_starts]
            return self._spent() or not cut_short
        self._learn(network, rise)
        if not safe and self._problem.spare(self._problem.start) < 0:
            # The existing design is over the budget, so it is no way back.
            self._starts = [best.choice, *self._warm_starts]
        return safe is not None and self._spent()

    def _report(self, now: Progress) -> None:
        """The user is told the bound of their own problem, not that of a stage."""
        assert self._tell_user is not None
        self._tell_user(replace(now, bound=self._formulation.problem.relaxation.bound))

    def _learn(self, network: Network, rise: pd.Series) -> None:
        """Add the worst shutdown as a loading case, and hold the pipes that are to blame."""
        self._worst_segment = rise.idxmax()
        checks = (*self._problem.checks, self._guard.check(rise.idxmax()))
        blamed = self._guard.pipes_to_blame(network.model, rise.index)
        self._problem = _held(replace(self._problem, checks=checks), blamed)

    def _spent(self) -> bool:
        progress, limits = self._progress, self._search.settings
        return progress is not None and (
            progress.interrupted
            or progress.evaluations >= _SPENT_SHARE * (limits.evaluations or np.inf)
            or progress.seconds >= _SPENT_SHARE * (limits.time_limit or np.inf)
        )

    def _stage_search(self, turn: int) -> Search:
        limits = self._search.settings
        if self._progress and self._progress.interrupted:
            # Only the starts are tried. A resumed run takes another course, so none of it is saved.
            return Search(replace(limits, evaluations=1))
        share = _STAGE_SHARE / _OVERTIME_SHORTENING if self._spent() else _STAGE_SHARE
        evaluations = limits.evaluations
        return self._search.changed(
            seed=limits.seed + turn,
            evaluations=evaluations and max(int(share * evaluations), _LEAST_STAGE_EVALUATIONS),
            time_limit=limits.time_limit and share * limits.time_limit,
        )


def _held(problem: Problem, pipes: Mask) -> Problem:
    """Keep these pipes at their existing size or more, if the budget allows. It saves rounds."""
    narrower = np.arange(problem.allowed.shape[1]) < problem.start[:, None]
    held = np.isin(problem.pipes, problem.leader[pipes])
    allowed = problem.allowed & ~(narrower & held[:, None])
    cheapest = np.where(allowed, problem.weight, np.inf).min(axis=1).sum()
    return problem if cheapest > problem.capacity else replace(problem, allowed=allowed)
