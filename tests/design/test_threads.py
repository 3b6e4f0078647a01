"""A search neither disturbs its caller nor is disturbed by it."""

import random
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from deap import tools
from threadpoolctl import threadpool_info

import wdsrel
from wdsrel.design.search.population import Individual
from wdsrel.design.search.randomness import drawing_on

TIGHT = {"min_velocity_mps": 0, "min_pressure_m": 44, "diameters": [4, 6, 8, 12], "workers": 1}
SEARCHES = {
    "guided": lambda network, **options: wdsrel.optimize(network, **options),
    "paper": lambda network, **options: wdsrel.optimize(network, method="paper", **options),
    "front": lambda network, **options: wdsrel.front(network, **options),
}


@pytest.mark.parametrize("name", SEARCHES)
def test_the_callers_random_numbers_are_its_own(sample, name):
    drawn, own = [], random.Random(5)
    random.seed(5)
    SEARCHES[name](
        sample, evaluations=250, progress=lambda _: drawn.append(random.random()), **TIGHT
    )
    drawn.append(random.random())
    assert drawn == [own.random() for _ in drawn]


def test_seeded_runs_in_threads_equal_those_run_alone(sample):
    def run(name):
        return SEARCHES[name](sample, evaluations=250, **TIGHT).to_dict()

    with ThreadPoolExecutor(len(SEARCHES)) as threads:
        assert list(threads.map(run, SEARCHES)) == list(map(run, SEARCHES))


def test_a_private_operator_picks_what_deaps_own_does():
    members = [Individual([number], (0, number)) for number in range(50)]
    picked = drawing_on(random.Random(3), tools.selTournament)(members, 20, 3)
    random.seed(3)
    assert picked == tools.selTournament(members, 20, 3)


def test_overlapping_searches_give_the_callers_blas_threads_back(sample):
    def blas_threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    first_began, second_began, first_ended = (threading.Event() for _ in range(3))
    during_second = set()

    def first(_):
        first_began.set()
        assert second_began.wait(60)

    def second(_):
        second_began.set()
        assert first_ended.wait(60)
        during_second.update(blas_threads())

    search = wdsrel.optimize
    with ThreadPoolExecutor(2) as threads:
        before = blas_threads()
        one = threads.submit(search, sample, evaluations=4, progress=first, **TIGHT)
        assert first_began.wait(60)
        two = threads.submit(search, sample, evaluations=4, progress=second, **TIGHT)
        one.result()
        first_ended.set()
        two.result()
        assert during_second <= {1}
        assert blas_threads() == before
