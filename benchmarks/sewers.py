"""FORM for every pipe of a synthetic tree, beside OpenTURNS and Pystra; and 5,000 pipes."""

import sys
import tempfile
from pathlib import Path

import numpy as np
import pystra
from common import command, header, row, timed

import wdsrel
from wdsrel.sewer.case import build_case
from wdsrel.sewer.inputs import read_sewers

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from sewer_peers import limit_state, openturns_beta, random_tree

MEAN, COV = 45.0, 0.3


def pystra_beta(formula: str, moments: dict) -> float:
    model, code = pystra.StochasticModel(), compile(formula, "Z", "eval")
    for name, pair in moments.items():
        model.addVariable((pystra.Gumbel if name == "i" else pystra.Normal)(name, *pair))
    analysis = pystra.Form(model, pystra.LimitState(lambda **values: eval(code, values)))
    analysis.run()
    return analysis.getBeta()


if __name__ == "__main__":
    tree, rain = random_tree(100, 0, reach=100), wdsrel.fit_rainfall(mean=MEAN, cov=COV)
    states = [limit_state(tree, pipe, MEAN, COV) for pipe in tree["pipe"]]
    case = build_case(read_sewers(tree, []), rain, None, 10, {}, ())
    ours, found = min(
        (timed(lambda: case.solve(case.conveyance)) for _ in range(5)), key=lambda run: run[0]
    )
    betas = found.beta[case.sewers.index.get_indexer(tree["pipe"])]
    openturns_beta(*states[-1])  # its import is not timed
    header("FORM on 100 pipes", "Seconds", "Ratio", "Largest difference in beta")
    row("wdsrel", f"{ours:.4f}", "", "")
    for name, peer in (("OpenTURNS", openturns_beta), ("Pystra", pystra_beta)):
        seconds, theirs = timed(lambda solve=peer: [solve(*state) for state in states])
        row(name, f"{seconds:.2f}", f"{seconds / ours:,.0f}", f"{np.abs(theirs - betas).max():.0e}")
    header("5,000 pipes", "Whole command")
    with tempfile.TemporaryDirectory() as folder:
        for label, reach in (("bushy", 5000), ("long and branched", 30), ("one chain", 1)):
            random_tree(5000, 0, reach).to_csv(Path(folder, "in.csv"), index=False)
            rainfall = ("--rain-mean", MEAN, "--rain-cov", COV)
            seconds, megabytes = command(
                "sewer", Path(folder, "in.csv"), *rainfall, "--out", folder
            )
            row(label, f"{seconds:.1f} s, {megabytes:.0f} MB")
