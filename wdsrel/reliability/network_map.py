"""A result's map, with the shutdown that a click on each pipe shows."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from wdsrel.network.network import Network
from wdsrel.reliability.supply_loss import find_isolations, source_nodes, valves_to_close
from wdsrel.report.map_view import MapView, ShutdownLookup


def network_map(
    network: Network,
    pipes: pd.DataFrame,
    colourings: Mapping[str, pd.Series],
    nodes: pd.DataFrame | None = None,
    selected: str | None = None,
) -> MapView:
    model, valved = network.model, network.layer.ends
    isolations = find_isolations(model, valved)
    shutdowns = ShutdownLookup(
        segment=isolations.segment,
        rank=isolations.rank,
        runs=isolations.runs,
        to_close=valves_to_close(model, valved, isolations),
        source_nodes=np.flatnonzero(source_nodes(model)),
    )
    return MapView(network, shutdowns, pipes, colourings, nodes, selected)
