"""Valve segments: the pieces that stay connected when every isolation valve is shut.

Nodes and links are both *elements* here, numbered with the nodes first. Each link touches its two
nodes, and a valve stands between a link and a node.
"""

import networkx as nx
import numpy as np

from wdsrel.core.arrays import Ints, Mask
from wdsrel.hydraulics.model import Model
from wdsrel.hydraulics.toolkit import LinkKind


def find_segments(model: Model, valved: Mask) -> Ints:
    """Each element's segment, numbered from 0 in the order of the links, then of lone nodes.

    The partition is WNTR's `valve_segments`. Takes time linear in the network's size.
    """
    segment, nodes = connected_pieces(model, ~valved), len(model.node_ids)
    # Pumps go before valves and reservoirs before tanks, whichever section the file has first.
    links = nodes + np.argsort(model.link_kind.clip(LinkKind.PIPE, LinkKind.PRV), kind="stable")
    in_order = segment[np.concatenate([links, np.argsort(model.node_kind, kind="stable")])]
    first = np.unique(in_order, return_index=True)[1]
    return np.argsort(np.argsort(first))[segment]


def connected_pieces(model: Model, joined: Mask) -> Ints:
    """Label the elements that hang together through the link ends marked in `joined`."""
    nodes, links = len(model.node_ids), len(model.link_ids)
    through = joined.all(axis=1)
    graph = nx.empty_graph(nodes)
    graph.add_edges_from(
        zip(model.start[through].tolist(), model.end[through].tolist(), strict=True)
    )
    node_label = np.empty(nodes, dtype=int)
    for label, members in enumerate(nx.connected_components(graph)):
        node_label[list(members)] = label
    link_label = np.select(
        [joined[:, 0], joined[:, 1]],
        [node_label[model.start], node_label[model.end]],
        nodes + np.arange(links),
    )
    _, first, inverse = np.unique(
        np.concatenate([link_label, node_label]), return_index=True, return_inverse=True
    )
    return np.roll(np.argsort(np.argsort(first))[inverse], nodes)
