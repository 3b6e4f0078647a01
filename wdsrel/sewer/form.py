"""The first-order reliability method (FORM), for many pipes at once.

Every pipe has its own design point, over its own variables and those of all pipes upstream. So
each pipe gets a copy of its catchment, all copies lie end to end in one array, and sums along
paths and over catchments become running sums.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse, special

from wdsrel.core.arrays import Floats, Ints, Mask, sum_by
from wdsrel.sewer.tree import Tree

OWN, SHARED = ("rain", "n", "capacity_factor"), ("c", "k", "load_factor")
_COPIES_AT_ONCE = 30_000
_MOST_ITERATIONS = 300
_TOLERANCE = 1e-5

Vector = dict[str, Any]  # arrays by variable name


@dataclass(frozen=True, eq=False)
class Form:
    """`point` and `alpha` are by variable name, for each pipe's own variables.

    `cosines` has a row per pipe and a column for every variable of the system. A positive cosine
    means that more of that variable brings failure nearer.
    """

    beta: Floats
    converged: Mask
    conveyance: Floats
    point: Vector
    alpha: Vector
    cosines: sparse.csr_array

    @property
    def probability(self) -> Floats:
        return special.ndtr(-self.beta)


def solve(tree: Tree, pipes: Ints, conveyance: Floats | None = None, beta: float = 0.0) -> Form:
    """Each pipe's beta at its conveyance; or, given none, the conveyance that yields `beta`.

    The pipes must carry some load.
    """
    batches = np.split(
        np.arange(len(pipes)),
        np.flatnonzero(np.diff(tree.size[pipes].cumsum() // _COPIES_AT_ONCE)) + 1,
    )
    runoff = tree.mean_runoff_km2()
    parts = [
        _Batch(tree, pipes[b], runoff[pipes[b]]).solve(
            None if conveyance is None else conveyance[b], beta
        )
        for b in batches
    ]
    return Form(
        np.concatenate([part.beta for part in parts]),
        np.concatenate([part.converged for part in parts]),
        np.concatenate([part.conveyance for part in parts]),
        {name: np.concatenate([part.point[name] for part in parts]) for name in OWN + SHARED},
        {name: np.concatenate([part.alpha[name] for part in parts]) for name in OWN + SHARED},
        sparse.vstack([part.cosines for part in parts], format="csr"),
    )


class _Batch:
    def __init__(self, tree: Tree, pipes: Ints, runoff_km2: Floats) -> None:
        self.tree, self.pipes, self.runoff_km2 = tree, pipes, runoff_km2
        sizes = tree.size[pipes]
        self.first = sizes.cumsum() - sizes
        self.owner = np.repeat(np.arange(len(pipes)), sizes)
        place = np.arange(sizes.sum())
        self.original = pipes[self.owner] + place - self.first[self.owner]
        self.after = place + tree.size[self.original]
        # As a share of the pipe's own load, so that running sums keep their digits.
        self.area = tree.area_km2[self.original] / runoff_km2[self.owner]
        self.variables = {name: getattr(tree, name).of(pipes) for name in OWN}
        self.variables |= {name: getattr(tree, name).of(self.original) for name in SHARED}
        self.random = [name for name, variable in self.variables.items() if variable.cov.any()]
        self.fixed = {
            name: (v.mean, 0 * v.mean)
            for name, v in self.variables.items()
            if name not in self.random
        }

    def solve(self, conveyance: Floats | None, wanted: float) -> Form:
        """The iteration of Hasofer, Lind, Rackwitz and Fiessler, damped where it overshoots."""
        u: Vector = {name: np.zeros(len(self.variables[name].mean)) for name in self.random}
        damping, previous = np.ones(len(self.pipes)), u
        for _ in range(_MOST_ITERATIONS):
            x, demand, rise = self._demand(u)
            factor, factor_slope = x["capacity_factor"]
            supply = demand / factor.clip(1e-9) if conveyance is None else conveyance
            if "capacity_factor" in rise:
                rise["capacity_factor"] = -supply * factor_slope
            steepness = np.sqrt(self._dot(rise, rise)).clip(1e-300)
            alpha = self._times(rise, 1 / steepness)
            beta = self._dot(alpha, u) + (factor * supply - demand) / steepness
            beta = np.full(len(beta), wanted) if conveyance is None else beta
            step: Vector = {name: aim - u[name] for name, aim in self._times(alpha, beta).items()}
            length, reach = np.sqrt(self._dot(step, step)), 1 + np.sqrt(self._dot(u, u))
            if (converged := length <= _TOLERANCE * reach).all():
                break
            turned = self._dot(step, previous) < -0.3 * length * np.sqrt(
                self._dot(previous, previous)
            )
            damping, previous = np.where(turned, damping * 0.6, (damping * 1.1).clip(max=1)), step
            taken = self._times(step, np.minimum(damping, (2 + reach / 2) / length.clip(1e-300)))
            u = {name: u[name] + taken[name] for name in u}
        own = {name: slice(None) if name in OWN else self.first for name in self.variables}
        converged &= (x["rain"][0] > 0) & (x["n"][0] > 0)
        return Form(
            beta,
            converged,
            supply,
            {name: x[name][0][at] for name, at in own.items()},
            {name: alpha[name][at] if name in alpha else 0 * beta for name, at in own.items()},
            self._cosines(alpha),
        )

    def _demand(self, u: Vector) -> tuple[dict[str, tuple[Floats, Floats]], Floats, Vector]:
        """The variables, the conveyance that the load demands (load x n), and its slope in each u.

        Comparing this with the conveyance is Z = 0 without its pole at n = 0.
        """
        x = self.fixed | {name: self.variables[name].at(u[name]) for name in u}
        (rain, _), (n, _), (c, _), (factor, _) = (
            x[name] for name in ("rain", "n", "c", "load_factor")
        )
        k = x["k"][0].clip(1e-9)
        logs = np.log(k)
        reaching = (
            np.exp((logs - sum_by(self.after, logs, len(k) + 1)[:-1]).cumsum() - logs) * self.area
        )
        running = np.append(0, (reaching * c * factor).cumsum())
        runoff = (running[self.after[self.first]] - running[self.first]) * self.runoff_km2 / 3.6
        scale = (rain * n * self.runoff_km2 / 3.6)[self.owner]
        by_value = {
            "rain": lambda: n * runoff,
            "n": lambda: rain * runoff,
            "capacity_factor": lambda: 0 * runoff,
            "c": lambda: scale * reaching * factor,
            "load_factor": lambda: scale * reaching * c,
            "k": lambda: scale * (running[self.after] - running[1:]) / k,
        }
        return x, rain * n * runoff, {name: by_value[name]() * x[name][1] for name in u}

    def _dot(self, a: Vector, b: Vector) -> Floats:
        return sum(  # type: ignore[return-value]
            a[name] * b[name] if name in OWN else np.add.reduceat(a[name] * b[name], self.first)
            for name in a
        )

    def _times(self, vector: Vector, by_pipe: Floats) -> Vector:
        spread = by_pipe[self.owner]
        return {
            name: values * (by_pipe if name in OWN else spread) for name, values in vector.items()
        }

    def _cosines(self, alpha: Vector) -> sparse.csr_array:
        count, rows = len(self.tree.size), np.arange(len(self.pipes))
        entries = []
        for block, name in enumerate(OWN + SHARED):
            if name in alpha:
                row, column = (
                    (rows, self.pipes * (name != "rain"))
                    if name in OWN
                    else (self.owner, self.original)
                )
                felt = np.abs(alpha[name]) > 1e-7
                entries.append((alpha[name][felt], row[felt], block * count + column[felt]))
        values, row, column = (np.concatenate(part) for part in zip(*entries, strict=True))
        return sparse.csr_array(
            (values, (row.astype("i4"), column.astype("i4"))), (len(rows), 6 * count)
        )
