"""What a result shows on a map, apart from how it is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from wdsrel.network.network import Network


@dataclass(frozen=True, eq=False)
class MapView:
    """Tables and colourings are indexed by id. A colouring holds numbers, or a few fixed words."""

    network: Network
    pipes: pd.DataFrame
    colourings: Mapping[str, pd.Series] = field(default_factory=dict)
    nodes: pd.DataFrame | None = None
    selected: str | None = None

    def led_by(self, name: str, colouring: pd.Series) -> "MapView":
        return MapView(self.network, self.pipes, {name: colouring, **self.colourings}, self.nodes)
