"""Write synthetic pipe and break records for the synthetic town. Run make_town.py first."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd

import wdsrel

HERE = Path(__file__).parent


def main() -> None:
    rng = np.random.default_rng(2002)
    pipes = wdsrel.load(HERE / "synthetic_town.inp").pipes[["length_m", "diameter_mm"]].round(1)
    count = len(pipes)
    pipes["installed"] = rng.integers(1925, 2000, count)
    pipes["material"] = np.select(
        [pipes["installed"] < 1965, pipes["installed"] < 1985], ["CI", "DI"], "PVC"
    )
    pipes["soil"] = rng.choice(["sand", "loam", "clay"], count)
    pipes["traffic"] = rng.choice(["light", "medium", "heavy"], count)
    per_km = pipes["material"].map({"CI": 0.5, "DI": 0.2, "PVC": 0.05})
    per_km *= np.where(pipes["soil"] == "clay", 2, 1) * rng.gamma(1.5, 1 / 1.5, count)
    rows = []
    for year in range(1995, 2025):
        age = (year - pipes["installed"]).clip(lower=0)
        rates = per_km * pipes["length_m"] / 1e3 * 150 / pipes["diameter_mm"] * (age / 50) ** 1.2
        for pipe in pipes.index.repeat(rng.poisson(rates)):
            day = datetime.date(year, 1, 1) + datetime.timedelta(int(rng.integers(365)))
            rows.append((pipe, day, round(rng.uniform(0, pipes.loc[pipe, "length_m"]), 1)))
    breaks = pd.DataFrame(rows, columns=["pipe", "date", "position_m"]).sort_values("date")
    pipes.to_csv(HERE / "synthetic_pipes.csv", lineterminator="\n")
    breaks.to_csv(HERE / "synthetic_breaks.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    main()
