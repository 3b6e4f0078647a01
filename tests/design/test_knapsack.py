import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from wdsrel.design.problem.lower_bound import relax


@given(st.integers(0, 10**6), st.floats(0, 1.1))
def test_the_bound_is_the_linear_programmes_and_below_every_choice(seed, fullness):
    rng = np.random.default_rng(seed)
    value, weight = rng.integers(0, 9, (2, 5, 3)).astype(float)
    allowed = (rng.random((5, 3)) < 0.7) | (np.arange(3) == 1)
    capacity = np.where(allowed, weight, 99).min(axis=1).sum() + fullness * 20
    found = relax(value, weight, allowed, capacity)
    peer = linprog(
        value.ravel(),
        A_ub=[weight.ravel()],
        b_ub=[capacity],
        A_eq=np.kron(np.eye(5), np.ones(3)),
        b_eq=np.ones(5),
        bounds=[(0, float(on)) for on in allowed.ravel()],
    )
    assert found.bound == pytest.approx(peer.fun, abs=1e-5)
    rows = np.arange(5)
    choices = itertools.product(*map(np.flatnonzero, allowed))
    fitting = [value[rows, c].sum() for c in choices if weight[rows, c].sum() <= capacity]
    assert found.bound <= min(fitting) + 1e-9
    assert weight[rows, found.choice].sum() <= capacity
    assert allowed[rows, found.choice].all()
