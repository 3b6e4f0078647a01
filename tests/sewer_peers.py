"""A random tree of sewers, and each pipe's limit state written out for OpenTURNS."""

import numpy as np
import pandas as pd


def random_tree(count, seed, reach=8):
    """Synthetic sewers, sized loosely for their load. `reach` of 1 makes a single chain."""
    rng = np.random.default_rng(seed)
    below = [-1] + [int(rng.integers(max(0, k - reach), k)) for k in range(1, count)]
    area, k = rng.uniform(0.002, 0.02, count), rng.uniform(0.9, 1, count)
    runoff = np.zeros(count + 1)
    for pipe in reversed(range(count)):
        runoff[pipe] = 0.7 * area[pipe] + k[pipe] * runoff[pipe]
        runoff[below[pipe]] += runoff[pipe]
    capacity = runoff[:-1] / 3.6 * rng.uniform(90, 200, count)
    return pd.DataFrame(
        {
            "pipe": [f"P{pipe}" for pipe in range(count)],
            "downstream": [f"P{to}" if to >= 0 else "" for to in below],
            "area_km2": area,
            "slope": 0.004,
            "diameter_m": (capacity * 0.014 / 0.3117 / 0.004**0.5) ** (3 / 8),
            **{"n": 0.014, "n_cov": 0.12, "c": 0.7, "c_cov": 0.07, "k": k, "k_cov": 0.05},
        }
    )


def limit_state(table, pipe, rain_mean, rain_cov):
    """Z as a formula, and each of its variables' mean and standard deviation."""
    rows, moments = table.set_index("pipe"), {"i": (rain_mean, rain_mean * rain_cov)}

    def variable(name, of):
        moments[name + of] = rows.loc[of, name], rows.loc[of, name] * rows.loc[of, f"{name}_cov"]
        return name + of

    def load(of):
        own = f"{variable('c', of)}*i*{rows.loc[of, 'area_km2'] / 3.6}"
        entering = rows.index[rows["downstream"] == of]
        return (
            f"({own}+{variable('k', of)}*({'+'.join(map(load, entering))}))"
            if len(entering)
            else own
        )

    diameter = rows.loc[pipe, "diameter_m"]
    full = np.pi * diameter**2 / 4 * (diameter / 4) ** (2 / 3) * rows.loc[pipe, "slope"] ** 0.5
    return f"{full}/{variable('n', pipe)}-{load(pipe)}", moments


def openturns_beta(formula, moments, lognormal=False):
    import openturns as ot

    def law(name, mean, deviation):
        if name == "i":
            return ot.GumbelMuSigma(mean, deviation).getDistribution()
        return (
            ot.LogNormalMuSigma(mean, deviation).getDistribution()
            if lognormal
            else ot.Normal(mean, deviation)
        )

    joint = ot.JointDistribution([law(name, *pair) for name, pair in moments.items()])
    z = ot.CompositeRandomVector(
        ot.SymbolicFunction(list(moments), [formula]), ot.RandomVector(joint)
    )
    solver = ot.AbdoRackwitz()
    solver.setMaximumConstraintError(1e-8)  # Z is in m3/s, and small for a small pipe
    solver.setStartingPoint(joint.getMean())
    algorithm = ot.FORM(solver, ot.ThresholdEvent(z, ot.Less(), 0.0))
    algorithm.run()
    return algorithm.getResult().getGeneralisedReliabilityIndex()
