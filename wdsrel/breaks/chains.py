"""Split a branched and looped network into chains of pipes that run end to end."""

import networkx as nx
import pandas as pd

# A pipe's position in the table, and whether the chain runs from its end to its start.
Chain = list[tuple[int, bool]]


def find_chains(pipes: pd.DataFrame) -> list[Chain]:
    """Every pipe in one chain, longest chain first.

    A shortest-path tree is grown from a far corner of each connected part, with each loop cut
    open at one end of its closing pipe. At every fork, the chain follows the longest branch.
    """
    graph = nx.MultiGraph()
    starts = [name or (pipe, 0) for pipe, name in enumerate(pipes["start"])]
    ends = [name or (pipe, 1) for pipe, name in enumerate(pipes["end"])]
    lengths = pipes["length_m"].tolist()
    for pipe, (start, end) in enumerate(zip(starts, ends, strict=True)):
        graph.add_edge(start, end, pipe, weight=lengths[pipe])
    chains: list[tuple[float, Chain]] = []
    seen: set[object] = set()
    for first in starts:
        if first in seen:
            continue
        corner = list(nx.single_source_dijkstra_path_length(graph, first))[-1]
        distance = nx.single_source_dijkstra_path_length(graph, corner)
        seen.update(distance)
        chains += _chains_of_part(graph, distance, starts, lengths)
    return [chain for _, chain in sorted(chains, key=lambda chain: -chain[0])]


def _chains_of_part(
    graph: nx.MultiGraph, distance: dict[object, float], starts: list[object], lengths: list[float]
) -> list[tuple[float, Chain]]:
    """The chains of one connected part, with their lengths. `distance` lists near nodes first."""
    finished: list[tuple[float, Chain]] = []
    order = {node: rank for rank, node in enumerate(distance)}
    # Chains are built from their far ends, each waiting at the node that it has reached.
    waiting: dict[object, list[tuple[float, Chain]]] = {node: [] for node in order}
    for node in reversed(order):
        inward = sorted(
            (distance[other] + lengths[pipe], pipe, other)
            for _, other, pipe in graph.edges(node, keys=True)
            if order[other] <= order[node]
        )
        arrived = sorted(waiting.pop(node), key=lambda chain: chain[0])
        for _, pipe, other in inward:
            length, chain = arrived.pop() if arrived else (0.0, [])
            chain.append((pipe, starts[pipe] != node))
            # A pipe that returns to its own node finishes its chain.
            waiting.get(other, finished).append((length + lengths[pipe], chain))
        while len(arrived) > 1:  # two chains that end at one node are one chain
            first_m, first = arrived.pop()
            second_m, second = arrived.pop()
            turned = [(pipe, not backwards) for pipe, backwards in reversed(second)]
            finished.append((first_m + second_m, first + turned))
        finished += arrived
    return finished
