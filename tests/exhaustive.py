"""Every combination of some options on a small network, judged without wdsrel's code."""

import itertools
import math
import random
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandas as pd
from plain_loops import steady_state

COLUMNS = ["pipe", "action", "diameter_mm", "roughness", "cost_per_m", "required"]


@dataclass
class Town:
    """`pipes` are rows of id, start, end, length, diameter and roughness. All are valved."""

    junctions: dict
    pipes: list
    options: pd.DataFrame
    head_m: float = 45

    def text(self, pipes=None):
        rows = ["[JUNCTIONS]", *(f"{n} {z} {q}" for n, (z, q) in self.junctions.items())]
        rows += ["[RESERVOIRS]", f"R {self.head_m}", "[PIPES]"]
        rows += [" ".join(map(str, pipe)) for pipe in (self.pipes if pipes is None else pipes)]
        return "\n".join([*rows, "[OPTIONS]", "Units LPS", "Accuracy 0.00001", ""])

    def designs(self):
        """Each design's pipes, and the cost of its work."""
        choices = [list(self._choices(pipe)) for pipe in self.pipes]
        for chosen in itertools.product(*choices):
            yield [pipe for pipes, _ in chosen for pipe in pipes], sum(cost for _, cost in chosen)

    def _choices(self, pipe):
        name, start, end, length, *_ = pipe
        rows = self.options[self.options["pipe"] == name]
        if not (rows["required"] == "yes").any():
            yield ([] if (rows["action"] == "build").any() else [pipe]), 0
        for row in rows.itertuples():
            size = pipe[4] if math.isnan(row.diameter_mm) else row.diameter_mm
            new = (start, end, length, size, row.roughness)
            pipes = [pipe, (f"{name}b", *new)] if row.action == "duplicate" else [(name, *new)]
            yield pipes, row.cost_per_m * length

    def meets(self, pipes, least_m, fastest_mps):
        if self._cut_off(pipes):
            return False
        pressure, speed = steady_state(self.text(pipes))
        return pressure.min() >= least_m and speed.max() <= fastest_mps

    def outages(self, pipes, by_customers):
        total, demand = 0, {name: q for name, (_, q) in self.junctions.items()}
        for pipe in pipes:
            lost = sum(demand[n] for n in self._cut_off([p for p in pipes if p is not pipe]))
            d = pipe[4] / 25.4
            rate = 0.6858 / d**3.26 + 2.7158 / d**1.3131 + 2.7685 / d**3.5792 + 0.042
            total += (
                rate
                * pipe[3]
                / 1609.344
                * (lost / sum(demand.values()) if by_customers else lost > 0)
            )
        return total

    def _cut_off(self, pipes):
        graph = nx.Graph([pipe[1:3] for pipe in pipes])
        graph.add_node("R")
        return set(self.junctions) - nx.node_connected_component(graph, "R")

    def best(
        self, objective, least_m, fastest_mps=math.inf, budget=math.inf, most_outages=math.inf
    ):
        """The least value of any design that meets the limits; None if none does."""
        scored = []
        for pipes, cost in self.designs():
            if cost <= budget:
                counts = objective != "cost" or most_outages < math.inf
                outages = self.outages(pipes, objective == "customers") if counts else 0
                if outages <= most_outages:
                    scored.append((cost if objective == "cost" else outages, pipes))
        scored.sort(key=lambda entry: entry[0])
        return next((v for v, pipes in scored if self.meets(pipes, least_m, fastest_mps)), None)


def random_town(seed):
    """A tree of old pipes with every kind of option, and candidates that would close loops."""
    rng = random.Random(seed)
    names = [f"J{k}" for k in range(5)]
    junctions = {name: (rng.randint(0, 12), rng.randint(3, 14)) for name in names}
    pipes, rows = [], []
    for k, name in enumerate(names):
        start = rng.choice(["R", *names[:k]][-2:])
        pipes.append((f"P{k}", start, name, rng.randint(3, 9) * 100, 200 - 50 * (k > 1), 80))
        offered = [
            ("reline", np.nan, 125, rng.randint(15, 40)),
            ("replace", rng.choice([200, 250]), 130, rng.randint(70, 120)),
            ("duplicate", rng.choice([100, 150, 200]), 130, rng.randint(40, 90)),
        ]
        rows += [(f"P{k}", *row, "") for row in rng.sample(offered, 2)]
    for k in range(2):
        ends = rng.sample(["R", *names], 2)
        pipes.append((f"N{k}", *ends, rng.randint(4, 12) * 100, 0.001, 100))
        rows += [(f"N{k}", "build", size, 130, size * 0.45, "") for size in (100, 200)[k:]]
    return Town(junctions, pipes, pd.DataFrame(rows, columns=COLUMNS))
