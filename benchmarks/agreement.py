"""Compare wdsrel with plain EPANET runs on many generated networks.

python benchmarks/agreement.py [FIRST_SEED] [COUNT] [COMPARISON]
"""

import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from comparisons import COMPARISONS

if __name__ == "__main__":
    first, count, only = [*sys.argv[1:], *["0", "3000", ""][len(sys.argv) - 1 :]]
    for compare in (c for c in COMPARISONS if only in c.__name__):
        networks, values, differing = 0, 0, []
        for seed in range(int(first), int(first) + int(count)):
            try:
                compared = compare(seed)
            except Exception as error:
                differing.append(seed)
                print(f"  seed {seed}: {error!r:.160}", flush=True)
            else:
                networks, values = networks + bool(compared), values + compared
        print(
            f"{compare.__name__}: {networks:,} networks agree in {values:,} values; "
            f"{len(differing):,} differ",
            flush=True,
        )
