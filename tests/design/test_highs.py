"""What HiGHS refuses, or fails to solve, is never taken for an answer."""

import math

import highspy
import numpy as np
import pytest
from scipy import sparse

import wdsrel
from wdsrel.core.highs import solve_programme
from wdsrel.design.search.move_milp import MoveProgramme


def knapsack(weights, room):
    values, matrix = np.array([-3.0, -2.0]), sparse.csr_array(np.array([weights], dtype=float))
    return solve_programme(values, matrix, np.array([-np.inf]), np.array([room]), whole=True)


@pytest.fixture
def failing(monkeypatch):
    """HiGHS holds a solution, but says that its solve went wrong."""
    error = highspy.HighsModelStatus.kSolveError
    return lambda: monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda _: error)


def test_a_failed_solve_gives_neither_a_solution_nor_a_bound(failing):
    assert (knapsack([1, 1], 1).values.tolist(), knapsack([1, 1], 1).bound) == ([1, 0], -3)
    assert knapsack([1, 1], -1).bound == math.inf
    failing()
    assert (knapsack([1, 1], 1).values, knapsack([1, 1], 1).bound) == (None, -math.inf)


@pytest.mark.parametrize("weight", [1e30, math.nan])
def test_a_row_that_highs_refuses_is_not_left_out(weight):
    with pytest.raises(wdsrel.WdsrelError, match="HiGHS"):
        knapsack([weight, 1], 1)


def test_a_failed_solve_makes_no_move(failing):
    class NoLimits:
        def change(self, amounts):
            return np.empty(0)

    def moves():
        gains, weights = np.array([-3.0, -2.0]), np.ones(2)
        programme = MoveProgramme(NoLimits(), np.arange(2), gains, weights, 1, np.empty(0), np.inf)
        return programme.solve(np.random.default_rng(0), branch=False).tolist()

    assert moves() == [True, False]
    failing()
    assert moves() == [False, False]
