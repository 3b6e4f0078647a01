"""A search whose designs must also be safe in every shutdown and at every hydrant.

Checking all of those takes as long as hundreds of ordinary simulations. So each check also
linearises the few cases that are near their limits, and the search predicts them until the next
check. A case that a check finds to be worse is watched from then on. A stage is one of these:

- A *global step* resizes any pipes at once, by one linear programme. It may miss some limits.
- A *repair* changes as little as it can until every limit is predicted to hold.
- A *polish* is the ordinary search, under the predicted limits.

Only a design that a whole check has found safe is ever returned.
"""

import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

import numpy as np

from wdsrel.core.arrays import Ints
from wdsrel.design.guard.findings import NEAR_M, Findings, Watch
from wdsrel.design.guard.guard import MINUTES, Guard, Verdict, Watches
from wdsrel.design.guard.predicting import Predictor
from wdsrel.design.problem.arrays import Problem
from wdsrel.design.problem.evaluator import Candidate
from wdsrel.design.problem.predicted import PredictedLimits
from wdsrel.design.search.genetic import TASKS_PER_ROUND, GeneticSearch, patience
from wdsrel.design.search.global_steps import GlobalSteps
from wdsrel.design.search.long_runs import confirmed
from wdsrel.design.search.plain_genetic import PaperSearch
from wdsrel.design.search.population import GeneticState, Offspring
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import INTERRUPTED, SearchProgress
from wdsrel.design.search.tidying import room_for_tidying, undo_idle_changes
from wdsrel.design.search.within_limits import PredictingWorkers

GLOBAL_STEP, REPAIR, POLISH = "global step", "repair", "polish"
# Most stages allow for flow that moves to other routes. Repairs do not, so that they end.
_BOLD, _RIGID = 0.6, 1.0
# Global steps go on while each gains this share of the value, for at most this share of the limits.
_GLOBAL_GAIN, _GLOBAL_SHARE, _MOST_GLOBAL_STEPS = 2e-3, 0.4, 16
# A charge on each change keeps a step to the changes that pay. It varies, so that steps differ.
_FIRST_CAUTION, _LATER_CAUTIONS = 0.01, (1e-4, 0.003, 0.03)
# If a check takes more than this share of the limits, each global step must go further.
_FEW_CHECKS = 0.2
# For the service objective, each change is charged this share of a pipe's mean value. The charge
# falls after a gain and rises after a loss, so that steps stay where the prediction holds.
_FIRST_CHARGE, _CHARGE_RANGE, _CHARGE_FALL, _CHARGE_RISE = 0.01, (3e-4, 0.1), 0.6, 1.5
_BULK_CHANCE = 0.1
# With no limit from the user, a stall is called this much sooner, as each stage needs its check.
_HASTE, _LEAST_TASKS = 4, 80
# The unsafe designs whose missed limits are kept. More prevent repeats, and hem the search in.
_MOST_REFUTED = 3
# Global steps are abandoned when so many in a row cannot be mended. Later ones come by chance.
_MOST_MISSES, _GLOBAL_CHANCE = 2, 0.6
# The first repair aims this far beyond each missed limit, and each further one twice as far.
_OVERSHOOT_M = 0.01
# After so many repairs the search goes back to its safe design; with none, it tries for longer.
_MOST_REPAIRS, _MOST_FIRST_REPAIRS = 5, 14
# Rounds of the ordinary search in a stage. A polish that gains nothing doubles the next one's.
_REPAIR_ROUNDS, _FEWEST_ROUNDS, _MOST_ROUNDS = 8, 2, 32
# A repair first tries so many steps over all pipes, which are quick but may not settle.
_MENDING_STEPS, _EARLY_MENDING_STEPS = 10, 5
# A stage spends at most this share of the limits, so that several checks fit in.
_STAGE_SHARE, _LEAST_STAGE_EVALUATIONS = 0.2, 6
# So many checks' time is kept at the end, for the last stage's own and for writing the result.
_CHECKS_IN_RESERVE = 2.2
# Link-solutions to spend in each check on cases that were once worse, and are far from it now.
_REMEMBERED_WORK = 1e5


@dataclass(frozen=True)
class Rules:
    """What makes a design safe. No measure in `held` may be above the existing network's."""

    shutdowns: bool
    hydrants: bool
    held: tuple[str, ...] = ()
    service: bool = False  # the objective is the minutes lost, low pressure included


@dataclass(frozen=True, eq=False)
class Checked:
    """A design with its verdict, and the watches with which that was reached."""

    design: Candidate
    verdict: Verdict
    watches: Watches


@dataclass
class _Course:
    """Where the search stands between two stages."""

    stage: int = 0
    kind: str = GLOBAL_STEP
    in_a_row: int = 0
    misses: int = 0  # stages in a row that did not meet their own predicted limits
    abandoned: int = 0
    branches_only: bool = False
    rounds: int = _FEWEST_ROUNDS
    charge: float = _FIRST_CHARGE
    once_worse: list[list[int]] = field(default_factory=lambda: [[], []])


class GuardedSearch:
    def __init__(
        self,
        problem: Problem,
        search: Search,
        guard: Guard,
        predictor: Predictor,
        rules: Rules,
        progress: SearchProgress,
    ) -> None:
        self._problem, self._search, self._guard = problem, search, guard
        self._predictor, self._rules, self.progress = predictor, rules, progress
        self._section = f"guarded {problem.fingerprint} {rules}"
        self._course, self._watches = _Course(), Watches()
        self._ceilings: dict[str, float] = {}
        self._check_s = 0.0
        self._saved: dict[str, Any] = {}
        self.safe: Checked | None = None
        self.latest: Checked | None = None
        self._refuted: list[Checked] = []

    def run(self, warm_starts: Sequence[Ints], give_up_share: float) -> None:
        """Search until a limit or a stall; with no safe design, until that share of the limits."""
        progress = self.progress
        try:
            with self._search.open_workers(self._problem, progress.failures) as self._workers:
                today = self._guard.today
                self._ceilings = {
                    name: today.measure(name) * (1 + 1e-9) for name in self._rules.held
                }
                if not self._restore():
                    self._begin(warm_starts)
                with room_for_tidying(self._problem, progress):
                    while not (reason := self._reason_to_stop(give_up_share)):
                        self._note_progress()
                        self._stage()
                progress.stopped = reason
                self._note_progress()
                self._tidy()
        except KeyboardInterrupt:
            progress.stopped = INTERRUPTED
        if self._saved:
            self._save()

    def _begin(self, warm_starts: Sequence[Ints]) -> None:
        starts = {choice.tobytes(): choice for choice in (self._problem.start, *warm_starts)}
        checked = []
        for choice in starts.values():
            if not self.safe or time.time() + self._check_s < self.progress.deadline:
                checked.append(self._check(choice))
        self.latest = min(checked, key=lambda own: own.design.rank)
        if self._search.settings.method == "paper":
            self._course.kind = POLISH if self.safe else REPAIR

    def _stage(self) -> None:
        course, start, best = self._course, self.latest, self.safe
        assert start is not None
        rng = np.random.default_rng([self._search.settings.seed, course.stage])
        step = self._global_step if course.kind == GLOBAL_STEP else self._search_from
        evaluator = self._workers.local.evaluator
        evaluator.snapshots = start.design.snapshots
        proposal = step(start, rng)
        if evaluator.snapshots and not np.array_equal(proposal.choice, start.design.choice):
            proposal = self._confirmed(proposal, rng)
        course.misses = 0 if proposal.feasible else course.misses + 1
        # Where limits have no margin to give, only small steps from a safe design get anywhere.
        hopeless = best is not None and course.misses >= (
            1 if course.kind == REPAIR else _MOST_MISSES
        )
        if not hopeless and not np.array_equal(proposal.choice, start.design.choice):
            self.latest = self._check(proposal.choice)
        course.stage += 1
        course.in_a_row += 1
        self.progress.tasks += TASKS_PER_ROUND
        if self._rules.service and course.kind != REPAIR:
            course.charge *= _CHARGE_RISE if self.safe is best else _CHARGE_FALL
            course.charge = float(np.clip(course.charge, *_CHARGE_RANGE))
        if hopeless:
            course.abandoned += 1
            course.rounds = 1
            course.branches_only = course.abandoned == 1 and self._search.settings.method != "paper"
            course.kind = GLOBAL_STEP if course.branches_only else POLISH
            course.in_a_row, course.misses, self.latest = 0, 0, best
        else:
            self._choose_next(start, improved=self.safe is not best, rng=rng)

    def _confirmed(self, proposal: Candidate, rng: np.random.Generator) -> Candidate:
        local = self._workers.local
        counted, deadline = (
            local.evaluator.evaluations,
            time.monotonic() + self._deadline - time.time(),
        )
        most = self.progress.evaluations_left - 1
        found = confirmed(local, proposal.choice, self._safe_choice, rng, deadline, most)
        self.progress.record(None, local.evaluator.evaluations - counted)
        return found

    def _choose_next(self, start: Checked, *, improved: bool, rng: np.random.Generator) -> None:
        course, latest, safe = self._course, self.latest, self.safe
        assert latest is not None
        value, earlier = latest.design.value, start.design.value
        promising = safe is None or value < safe.design.value
        # An unsafe design needs time for its repair.
        share = 1.0 if latest.design.feasible else _GLOBAL_SHARE
        if (
            course.kind == GLOBAL_STEP
            and course.in_a_row < _MOST_GLOBAL_STEPS
            and self._used < share
        ):
            over_budget = self._problem.spare(latest.design.choice) < 0 and latest is not start
            if value < earlier * (1 - _GLOBAL_GAIN) or (safe is None and over_budget):
                return
        if not latest.design.feasible and promising:
            if course.kind != REPAIR:
                course.kind, course.in_a_row = REPAIR, 0
            if safe is None or course.in_a_row < _MOST_REPAIRS:
                return
        if course.kind == POLISH and latest is start:
            course.rounds = min(2 * course.rounds, _MOST_ROUNDS)
        elif not improved:
            course.rounds = max(course.rounds // 2, 1)
        may_step = self._search.settings.method != "paper" and (
            course.kind == POLISH or not improved
        )
        again = may_step and rng.random() < _GLOBAL_CHANCE / (1 + course.abandoned)
        course.kind, course.in_a_row = GLOBAL_STEP if again else POLISH, 0
        course.branches_only = course.abandoned > 0 and bool(rng.integers(2))
        self.latest = safe or latest

    def _global_step(self, start: Checked, rng: np.random.Generator) -> Candidate:
        local = self._workers.local
        local.evaluator.predicted = self._limits(start, _BOLD)
        first = self._course.stage == self._course.in_a_row
        reach = 2 if self._check_share > _FEW_CHECKS or (not first and rng.integers(2)) else 1
        caution = _FIRST_CAUTION if first else float(rng.choice(_LATER_CAUTIONS))
        seconds = self._deadline - time.time()
        counted = local.evaluator.evaluations
        steps = GlobalSteps(local, rng, time.monotonic() + seconds)
        trial = steps.improve(
            local.evaluator.evaluate(start.design.choice),
            reach,
            caution,
            self._course.branches_only,
        )
        most = int(min(_EARLY_MENDING_STEPS, self.progress.evaluations_left - 4))
        trial = steps.mend(trial, most, self._safe_choice)
        self.progress.record(None, local.evaluator.evaluations - counted)
        return trial.candidate()

    def _search_from(self, start: Checked, rng: np.random.Generator) -> Candidate:
        course, settings, progress = self._course, self._search.settings, self.progress
        repair = course.kind == REPAIR
        overshoot = _OVERSHOOT_M * 2**course.in_a_row if repair else 0.0
        predicted = self._limits(start, _RIGID if repair else _BOLD, overshoot)
        share = max(_STAGE_SHARE * progress.most_evaluations, _LEAST_STAGE_EVALUATIONS)
        seconds = min(_STAGE_SHARE * progress.most_seconds, self._deadline - time.time())
        own = SearchProgress(-np.inf, min(share, progress.evaluations_left - 1), seconds)
        own.report = lambda _: progress.record(None, 0)
        workers = PredictingWorkers(self._workers, predicted, own.deadline)
        evaluator = workers.local.evaluator
        counted = evaluator.evaluations
        trial = evaluator.evaluate(start.design.choice)
        if repair and settings.method != "paper":
            steps = int(min(_MENDING_STEPS, own.most_evaluations - 1))
            mending = GlobalSteps(workers.local, rng, time.monotonic() + seconds)
            trial = mending.mend(trial, steps, self._safe_choice)
        first = trial.candidate()
        own.record(first, evaluator.evaluations - counted)
        seed, state = int(rng.integers(2**32)), GeneticState()
        algorithm: GeneticSearch | PaperSearch
        if settings.method == "paper":
            algorithm = PaperSearch(workers, own, state, seed)
        else:
            state.offspring.append(
                Offspring(first, self._problem.free, bulk_chance=_BULK_CHANCE, leads=True)
            )
            algorithm = GeneticSearch(workers, own, state, seed, self._search.width, repair)
        repair_rounds = _FEWEST_ROUNDS if self.safe else _REPAIR_ROUNDS
        for _ in range(repair_rounds if repair else course.rounds):
            assert own.best is not None
            if own.reason_to_stop(10**9) or (repair and own.best.feasible):
                break
            algorithm.advance()
        progress.tasks += own.tasks
        progress.record(None, own.evaluations)
        assert own.best is not None
        return own.best

    def _tidy(self) -> None:
        safe, progress = self.safe, self.progress
        if safe is None or self._rules.service or self._search.settings.method == "paper":
            return
        own = SearchProgress(-np.inf, progress.evaluations_left - 1, self._deadline - time.time())
        own.best, local = safe.design, self._workers.local
        local.evaluator.predicted, local.evaluator.snapshots = self._limits(safe, _RIGID), None
        undo_idle_changes(local, own)
        progress.record(None, own.evaluations)
        if own.best is not safe.design:
            tidied = self._check(own.best.choice)
            if tidied.design.feasible:
                self.safe, progress.best = tidied, tidied.design

    def _limits(self, about: Checked, rigidity: float, overshoot_m: float = 0.0) -> PredictedLimits:
        service = self._rules.service
        charge = self._course.charge * about.design.value / len(self._problem.free)
        refuted = [(own.design.choice, own.verdict) for own in self._refuted]
        return self._predictor.limits(
            about.design.choice,
            about.verdict,
            self._ceilings,
            rigidity=rigidity,
            overshoot_m=overshoot_m,
            charge=charge if service else 0.0,
            service=service,
            refuted=refuted if about is self.safe else (),
        )

    def _check(self, choice: Ints) -> Checked:
        found = self._judged(choice, self._watches)
        shutdowns, hydrants = found.verdict.shutdowns, found.verdict.hydrants
        once_worse = self._course.once_worse
        self._watches = Watches(
            self._watch_after(shutdowns, once_worse[0]) if self._rules.shutdowns else {},
            self._watch_after(hydrants, once_worse[1]) if hydrants else {},
        )
        if found.design.feasible and (not self.safe or found.design.rank < self.safe.design.rank):
            self.safe = found
        elif (self._rules.shutdowns or self._rules.hydrants) and not found.verdict.safe:
            self._refuted = [*self._refuted, found][-_MOST_REFUTED:]
        self.progress.record(found.design if found.design.feasible else None, 1)
        return found

    def _judged(self, choice: Ints, watches: Watches) -> Checked:
        problem, rules, began = self._problem, self._rules, time.monotonic()
        evaluator = self._workers.local.evaluator
        evaluator.predicted = None
        design = evaluator.evaluate_whole(choice)
        verdict = self._guard.check(
            problem.design(choice),
            self._predictor.breaks_of(choice),
            watches,
            guard_shutdowns=rules.shutdowns,
            test_hydrants=rules.hydrants,
            price_service=rules.service,
        )
        faults = len(verdict.hydrants_worse) + (
            len(verdict.shutdowns.worse) if rules.shutdowns else 0
        )
        faults += sum(not verdict.measure(name) <= most for name, most in self._ceilings.items())
        value = verdict.measure(MINUTES) if rules.service else design.value
        if np.isnan(value):
            value, faults = np.inf, faults + 1
        self._check_s = max(time.monotonic() - began, 0.7 * self._check_s)
        return Checked(
            replace(design, value=value, violation=design.violation + faults), verdict, watches
        )

    def _watch_after(self, findings: Findings, once_worse: list[int]) -> Watch:
        once_worse += [case for case in findings.worse if case >= 0 and case not in once_worse]
        del once_worse[: -int(_REMEMBERED_WORK / len(self._problem.model.link_ids)) - 1]
        near = (
            case
            for case, limits in findings.limits.items()
            if any(limit.margin < 2 * NEAR_M and np.isinf(limit.price) for limit in limits)
        )
        junctions = findings.watch()
        return {case: junctions.get(case, ()) for case in sorted({*near, *once_worse})}

    @property
    def _safe_choice(self) -> Ints | None:
        return self.safe.design.choice if self.safe else None

    @property
    def _deadline(self) -> float:
        return self.progress.deadline - _CHECKS_IN_RESERVE * self._check_s

    @property
    def _used(self) -> float:
        progress = self.progress
        shares = progress.evaluations / progress.most_evaluations
        return max(shares, progress.seconds / progress.most_seconds)

    @property
    def _check_share(self) -> float:
        return max(2 / self.progress.most_evaluations, self._check_s / self.progress.most_seconds)

    def _reason_to_stop(self, give_up_share: float) -> str | None:
        progress, course = self.progress, self._course
        if not self._problem.free.size:
            return "no choice left"
        tasks = patience(self._problem, progress.limited)
        if reason := progress.reason_to_stop(
            tasks if progress.limited else max(tasks // _HASTE, _LEAST_TASKS)
        ):
            return reason
        if progress.evaluations_left < 4:
            return "evaluation limit"
        if time.time() + 0.5 * self._check_s >= self._deadline:
            return "time limit"
        in_vain = course.kind == REPAIR and course.in_a_row >= _MOST_FIRST_REPAIRS
        if self.safe is None and (in_vain or self._used >= give_up_share):
            return "stalled"
        return None

    def _note_progress(self) -> None:
        """A stage is fixed by the state at its start, so that is all that a checkpoint needs."""
        progress, checkpoint = self.progress, self._search.checkpoint
        if checkpoint.path is None:
            return
        self._saved = {
            "course": asdict(self._course),
            "from_safe": self.latest is self.safe,
            "watches": _packed(self._watches),
            "designs": [
                own and [own.design.choice.tolist(), _packed(own.watches)]
                for own in (self.latest, self.safe, *self._refuted)
            ],
            "spent": [progress.evaluations, progress.tasks, list(progress.history)],
        }
        if checkpoint.due:
            self._save()

    def _save(self) -> None:
        now = {"seconds": self.progress.seconds, "failures": self.progress.failures}
        self._search.checkpoint.keep(self._section, self._saved | now)

    def _restore(self) -> bool:
        saved, progress = self._search.checkpoint.sections.get(self._section), self.progress
        if saved is None:
            return False
        self.latest, self.safe, *self._refuted = (
            own and self._judged(np.array(own[0]), _unpacked(own[1])) for own in saved["designs"]
        )
        if saved["from_safe"]:
            self.latest = self.safe
        self._course, self._watches = _Course(**saved["course"]), _unpacked(saved["watches"])
        progress.evaluations, progress.tasks, history = saved["spent"]
        progress.history, progress.failures[:] = list(map(tuple, history)), saved["failures"]
        progress.best = self.safe.design if self.safe else None
        progress.began = time.time() - saved["seconds"]
        return True


def _packed(watches: Watches) -> list:
    return [list(watch.items()) for watch in (watches.segments, watches.hydrants)]


def _unpacked(packed: list) -> Watches:
    return Watches(*({case: tuple(nodes) for case, nodes in watch} for watch in packed))
