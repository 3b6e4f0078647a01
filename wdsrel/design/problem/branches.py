"""Sizes that hydraulics rule out for certain, which tightens the bound and spares the search."""

import networkx as nx
import numpy as np

from wdsrel.core.arrays import Floats, Mask
from wdsrel.hydraulics.limits import Kind, Rows, area
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.simulator import Run
from wdsrel.hydraulics.toolkit import LinkKind

# A size is ruled out only if it misses by far more than EPANET's error in a branch's flow.
_DOUBT = 1e-3


def fixed_flow_pipes(model: Model) -> Mask:
    """The pipes whose flow no diameter can change: the only way to a set of fixed demands."""
    outside = len(model.node_ids)
    graph = nx.MultiGraph()
    # Demand-driven, a valve that is set to 0 may still pass water.
    shut = model.always_closed & (model.link_kind <= LinkKind.PUMP)
    shut[list(model.candidates)] = False
    for link in np.flatnonzero(~shut).tolist():
        graph.add_edge(int(model.start[link]), int(model.end[link]), key=link)
    # Water can also come and go at these nodes, so each is joined to the outside, twice over.
    flexible = model.outflow_varies | (np.arange(outside) >= model.junction_count)
    graph.add_edges_from([(outside, node) for node in np.flatnonzero(flexible).tolist()] * 2)
    fixed = np.zeros(len(model.link_ids), dtype=bool)
    for u, v in nx.bridges(graph, root=outside):
        fixed[next(iter(graph[u][v]))] = True
    return (fixed & (model.link_kind <= LinkKind.PIPE))[: model.pipe_count] & model.pipes.laid


def possible_sizes(rows: Rows, today: Run, diameter_m: Floats) -> Mask:
    """False where a branch pipe's fixed flow would miss its velocity limits at that size."""
    possible = np.ones(diameter_m.shape, dtype=bool)
    if not today.converged:
        return possible
    fixed = fixed_flow_pipes(rows.model)
    speed = np.abs(today.flow_m3s[:, : len(fixed)]).max(axis=0)[:, None] / area(diameter_m)
    for kind, sense in ((Kind.MAX_VELOCITY, -1), (Kind.MIN_VELOCITY, 1)):
        pipes, limit = rows.element[rows.kind == kind], rows.limit[rows.kind == kind, None]
        possible[pipes] &= (sense * (speed[pipes] - limit) >= -_DOUBT * limit) | ~fixed[pipes, None]
    return possible
