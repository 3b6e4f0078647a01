"""Timed searches over each file's whole run, with the n-1 valves and the default sizes."""

import statistics
import sys
import warnings
from functools import partial

from common import header, row, shared, timed

import wdsrel

# The hours, the time limits, and the seeds.
CASES = {
    "Net3": (24, [10], 5),
    "ltown": (None, [10, 30], 1),
    "MICROPOLIS_v1": (None, [10, 30], 1),
    "pacific": (None, [10, 30], 1),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", wdsrel.InputWarning)
    columns = ("Existing", "Unguarded", "Call took", "With the defaults", "Call took")
    header("Network", "Limit (s)", *columns)
    for name in sys.argv[1:] or CASES:
        hours, limits, seeds = CASES[name]
        network = wdsrel.load(shared(f"data/networks/{name}.inp"), "n-1")
        for limit in limits:
            cells = []
            for guarded, count in ((False, seeds), (None, 1)):
                call = partial(wdsrel.optimize, network, hours=hours, time_limit=limit)
                runs = [timed(partial(call, guarded=guarded, seed=seed)) for seed in range(count)]
                values, design = [design.value for _, design in runs], runs[0][1]
                spread = f" ({min(values):.3f} to {max(values):.3f})" if count > 1 else ""
                state = ", guarded" * design.guarded + ", unchecked" * bool(design.why_unchecked)
                cells += [f"{statistics.median(values):.3f}{spread}{state}"]
                cells += [f"{max(seconds for seconds, _ in runs):.1f} s"]
            row(name, limit, f"{design.before.outages_per_year:.3f}", *cells)
