"""The chance that any pipe is overloaded: bounds from FORM, and a simulation."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse, special

from wdsrel.core.arrays import Floats, Ints
from wdsrel.sewer.tree import Tree
from wdsrel.sewer.variables import Variable

_MOST_LEADERS, _FEWEST_LEADERS = 300, 40
_PRODUCTS = 2e9
_DRAWS_AT_ONCE = 2_000_000


def joint_tail(h: Floats, k: Floats, rho: Floats) -> Floats:
    """P(U > h and V > k) for standard normals with correlation rho.

    Plackett's integral has no cancellation for rho >= 0, so far tails keep their digits.
    """
    nodes, weights = np.polynomial.legendre.leggauss(48)
    top, total = np.arcsin(rho.clip(-1, 1)), np.zeros(np.broadcast(h, k, rho).shape)
    for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
        sine = np.sin(top * node)
        total += weight * np.exp(-(h**2 + k**2 - 2 * h * k * sine) / (2 * (1 - sine**2)))
    return special.ndtr(-h) * special.ndtr(-k) + total * top / (2 * np.pi)


def bounds(
    beta: Floats, cosines: sparse.csr_array
) -> tuple[dict[str, tuple[float, float]], Ints, Floats]:
    """Bounds by name; the likeliest pipes to fail; and the correlations among those.

    Ditlevsen's bounds hold with any subset of the pairs, so in a large system each pipe is
    paired with the likeliest few only.
    """
    order = np.argsort(beta, kind="stable")
    leaders = order[: int(np.clip(_PRODUCTS / (cosines.nnz + 1), _FEWEST_LEADERS, _MOST_LEADERS))]
    rho = (cosines @ cosines[leaders].toarray().T)[order].clip(-1, 1)
    own, other = beta[order, None], beta[leaders]
    chance, count = special.ndtr(-beta[order]), len(leaders)
    earlier = np.arange(len(beta))[:, None] > np.arange(count)
    most = np.minimum(chance[:, None], chance[:count])
    root = np.sqrt((1 - rho**2).clip(1e-30))
    a = special.ndtr(-own) * special.ndtr(-(other - rho * own) / root)
    b = special.ndtr(-other) * special.ndtr(-(own - rho * other) / root)

    def ditlevsen(least_joint: Floats, most_joint: Floats) -> tuple[float, float]:
        overlap = (np.minimum(most_joint, most) * earlier)[:count].sum(axis=1)
        shared = (np.minimum(least_joint, most) * earlier).max(axis=1)
        upper = min(float((chance - shared).sum()), 1.0)
        return min(float((chance[:count] - overlap).clip(0).sum()), upper), upper

    exact = joint_tail(own, other, rho)
    found = {
        "first_order": (float(chance[0]), min(float(chance.sum()), 1.0)),
        "ditlevsen_paper": ditlevsen(np.maximum(a, b), a + b),
        "ditlevsen": ditlevsen(exact, exact),
    }
    return found, leaders, rho[:count]


def simulate(
    tree: Tree, scenarios: Sequence[tuple[Variable, Floats]], samples: int, seed: int
) -> tuple[Floats, Floats]:
    """For each rain and conveyance: the chance that any pipe fails, and its standard error.

    Each sample draws all but the rain, and finds the least storm that overloads some pipe. The
    chance of a greater storm is known exactly, which takes most of the noise away.
    """
    rng, count = np.random.default_rng(seed), len(tree.size)
    chances: list[list[Floats]] = [[] for _ in scenarios]
    for done in range(0, samples, size := max(50, _DRAWS_AT_ONCE // count)):
        shape = (min(size, samples - done), count)
        c, k, load, n, factor = (
            v.at(rng.standard_normal(shape))[0] if v.cov.any() else np.broadcast_to(v.mean, shape)
            for v in (tree.c, tree.k, tree.load_factor, tree.n, tree.capacity_factor)
        )
        runoff = tree.gather(np.ascontiguousarray((c * load * tree.area_km2).T), k.T).T
        bearable = 3.6 * factor.clip(1e-9) / (n * runoff).clip(1e-100)
        for found, (rain, conveyance) in zip(chances, scenarios, strict=True):
            found.append(rain.chance_above(rain.reduced(bearable * conveyance).min(axis=1)))
    table = np.array([np.concatenate(found) for found in chances])
    return table.mean(axis=1), table.std(axis=1, ddof=1) / np.sqrt(samples)
