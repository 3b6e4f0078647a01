"""Conversions between SI, used inside, and the units of a user's file."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

INCH_M = 0.0254
FOOT_M = 0.3048
MILE_M = 1609.344
GRAVITY = 9.80665

# EPANET's own rounded factors, in the order of its unit codes, so that velocities equal its own.
_FLOW_PER_CFS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
}
FLOW_UNITS = tuple(_FLOW_PER_CFS)


def _spellings(*groups: tuple[float, str]) -> dict[str, float]:
    return {word: factor for factor, words in groups for word in words.split()}


# Metres per unit, by the ways that table headers spell the unit.
LENGTH_UNITS = _spellings(
    (1.0, "m metre metres meter meters lm"),
    (FOOT_M, "ft foot feet lf"),
    (1000.0, "km"),
    (MILE_M, "mi mile miles"),
)
DIAMETER_UNITS = _spellings(
    (1e-3, "mm millimetre millimetres millimeter millimeters"),
    (1e-2, "cm"),
    (INCH_M, "in inch inches"),
    (1.0, "m"),
    (FOOT_M, "ft"),
)


@dataclass(frozen=True)
class Units:
    """The unit system that an .inp file's flow units imply."""

    flow: str

    @property
    def metric(self) -> bool:
        return FLOW_UNITS.index(self.flow) >= FLOW_UNITS.index("LPS")

    @property
    def flow_m3s(self) -> float:
        return FOOT_M**3 / _FLOW_PER_CFS[self.flow]

    @property
    def length_m(self) -> float:
        return 1.0 if self.metric else FOOT_M

    @property
    def diameter_m(self) -> float:
        return 1e-3 if self.metric else INCH_M

    @property
    def length(self) -> str:
        return "m" if self.metric else "ft"

    @property
    def diameter(self) -> str:
        return "mm" if self.metric else "in"

    def for_people(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """Convert and rename a table's SI columns, by their suffix, into the file's units."""
        conversions = {
            "mm": (self.diameter, self.diameter_m * 1e3),
            "m": (self.length, self.length_m),
            "mps": ("mps" if self.metric else "fps", self.length_m),
            "m3s": (self.flow.lower(), self.flow_m3s),
        }
        table, names = table.copy(), {}
        for column in table.columns:
            stem, _, suffix = column.rpartition("_")
            if stem and suffix in conversions:
                unit, factor = conversions[suffix]
                table[column] = table[column] / factor
                names[column] = f"{stem}_{unit}"
        return table.rename(columns=names)


# Metres of head, and cubic metres a second, by the ways that headers and arguments spell the unit.
PRESSURE_UNITS = {"m": 1.0, "ft": FOOT_M, "psi": 0.70307, "kpa": 0.101972, "bar": 10.1972}
FLOW_HEADER_UNITS = {
    **{"lps": 1e-3, "l_per_s": 1e-3, "m3s": 1.0, "m3_per_s": 1.0, "m3_per_h": 1 / 3600},
    "l_per_min": 1e-3 / 60,
    **{unit.lower(): Units(unit).flow_m3s for unit in FLOW_UNITS if unit != "LPS"},
}
