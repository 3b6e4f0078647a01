"""The design problems of Wang et al. (2015), as a network and the settings that state each."""

import math
import warnings

import numpy as np
import pandas as pd
from common import shared

import wdsrel

LEAST_PRESSURE_M = {"TLN": 30, "HAN": 30, "FOS": 40, "GOY": 15, "PES": 20, "MOD": 20, "BIN": 20}
FASTEST_MPS = {"FOS": 1, "PES": 2, "MOD": 2}
# These files hold a good design, so every pipe starts at the largest size instead.
HOLD_A_DESIGN = ("FOS", "PES", "GOY")


def data(name: str) -> pd.DataFrame:
    return pd.read_csv(shared(f"data/design/{name}.csv"), dtype={"pipe": str, "node": str})


def problem(name: str) -> tuple[wdsrel.Network, dict]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wdsrel.InputWarning)
        network = wdsrel.load(shared(f"data/design/{name}.inp"))
    settings = {"strict": True, "min_velocity_mps": 0, "fire_flow": 0}
    settings["max_velocity_mps"] = FASTEST_MPS.get(name, math.inf)
    prices = data(f"{name}_cost")
    if name in WORKS:
        return network, settings | WORKS[name](prices)
    if name in HOLD_A_DESIGN:
        largest = prices["diameter_mm"].max()
        network = network.with_diameters(dict.fromkeys(network.pipes.index, largest))
    return network, settings | {
        "catalog": prices,
        "catalog_only": True,
        "every_junction": True,
        "min_pressure_m": LEAST_PRESSURE_M[name],
        "node_limits": most_pressures(name) if name in FASTEST_MPS else None,
    }


def most_pressures(name: str) -> pd.DataFrame:
    return data(f"{name}_maxp").set_axis(["node", "max_pressure_m"], axis=1).astype({"node": str})


def every_size(prices: pd.DataFrame, pipes, **columns) -> pd.DataFrame:
    return pd.concat([prices.assign(pipe=str(pipe), **columns) for pipe in pipes])


def new_york(prices: pd.DataFrame) -> dict:
    options = every_size(prices, range(101, 122), action="build", roughness=100)
    return {"options": options, "node_limits": data("NYT_min_head")}


def two_reservoirs(prices: pd.DataFrame) -> dict:
    cleaning = data("TRN_cleaning").rename(columns={"roughness_after": "roughness"})
    options = [
        every_size(prices, [6, 8, 11, 13, 14], action="build", roughness=120, required="yes"),
        every_size(prices, cleaning["pipe"], action="duplicate", roughness=120),
        cleaning[["pipe", "roughness", "cost_per_m"]].assign(action="reline"),
    ]
    return {"options": pd.concat(options), "loading_cases": data("TRN_cases"), "min_pressure_m": 0}


def exeter(prices: pd.DataFrame) -> dict:
    rows = data("EXN_candidates").merge(prices, how="cross")
    minor, major = rows["cost_per_m_minor_road"], rows["cost_per_m_major_road"]
    options = rows[["pipe", "diameter_mm", "roughness_mm"]].assign(
        action="build", cost_per_m=np.where(rows["road"] == "minor", minor, major)
    )
    exempt = pd.DataFrame({"node": ["1107"], "exempt": ["yes"]})
    return {"options": options, "min_pressure_m": 20, "node_limits": exempt}


WORKS = {"NYT": new_york, "TRN": two_reservoirs, "EXN": exeter}
