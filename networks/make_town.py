"""Write the synthetic town: 90 junctions, 104 pipes and 94 valves, the size of Cherry Hill."""

import random
from pathlib import Path

import networkx as nx

COLUMNS, ROWS, PIPES, VALVES = 10, 9, 104, 94


def main() -> None:
    rng = random.Random(2009)
    streets = nx.grid_2d_graph(COLUMNS, ROWS)
    for (u, v), street in streets.edges.items():
        trunk = u[1] == v[1] == ROWS // 2 or u[0] == v[0] in (2, 7)
        street["weight"] = 0 if trunk else rng.random()
        street["inches"] = (12 if u[1] == v[1] else 8) if trunk else rng.choice([6, 6, 8])
    mains = nx.minimum_spanning_tree(streets)
    unused = sorted(edge for edge in streets.edges if not mains.has_edge(*edge))
    laid = sorted(mains.edges) + rng.sample(unused, PIPES - 1 - mains.number_of_edges())

    name = {node: f"J{number}" for number, node in enumerate(sorted(streets), 1)}
    at = {
        name[node]: (700 * node[0] + rng.randint(-170, 170), 700 * node[1] + rng.randint(-170, 170))
        for node in sorted(streets)
    }
    junctions = [
        f"{node:5} {round(100 + x / 90 + y / 160):5} {rng.choice([0, 5, 10, 15, 20, 30]):4}"
        for node, (x, y) in at.items()
    ]
    at["Works"] = (-1200, 700 * (ROWS // 2))
    links = [("Works", name[0, ROWS // 2], 12)]
    links += [(name[u], name[v], streets.edges[u, v]["inches"]) for u, v in laid]
    pipes, ends = [], []
    for number, (u, v, inches) in enumerate(links, 1):
        feet = round(abs(complex(*at[u]) - complex(*at[v])))
        pipes.append(f"P{number:<4} {u:5} {v:5} {feet:5} {inches:3} 120")
        ends += [(number, u), (number, v)]
    text = [
        "[TITLE]",
        "Synthetic town, made by make_town.py. It is not a real network.",
        *("", "[JUNCTIONS]", ";ID  Elevation  Demand", *junctions),
        *("", "[RESERVOIRS]", "Works 330"),
        *("", "[PIPES]", ";ID  From  To  Length  Diameter  Roughness", *pipes),
        *("", "[PATTERNS]", "1  0.5 0.7 1.5 1.2 1.0 1.1 1.3 0.7"),
        *("", "[TIMES]", "Duration 24:00", "Hydraulic Timestep 3:00"),
        *("Pattern Timestep 3:00", "Report Timestep 3:00"),
        *("", "[OPTIONS]", "Units GPM", "Headloss H-W"),
        *("", "[COORDINATES]", *(f"{node:5} {x:6} {y:6}" for node, (x, y) in at.items())),
        *("", "[END]", ""),
    ]
    valves = [f"P{number},{node}" for number, node in sorted(rng.sample(ends, VALVES))]
    here = Path(__file__).parent
    (here / "synthetic_town.inp").write_text("\n".join(text), newline="\n")
    (here / "synthetic_town_valves.csv").write_text(
        "\n".join(["link,node", *valves, ""]), newline="\n"
    )


if __name__ == "__main__":
    main()
