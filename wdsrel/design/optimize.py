"""`optimize`: the main job."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from wdsrel.design.problem.build import Brief, formulate
from wdsrel.design.result import Design
from wdsrel.design.search.run import Search
from wdsrel.design.search.stopping import Progress
from wdsrel.design.verify import solve
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import fingerprint
from wdsrel.io.table import TableSource
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network
from wdsrel.reliability.rates import RateSource


def optimize(
    network: Network,
    *,
    objective: str = "reliability",
    budget: float | str | None = None,
    min_reliability: float | None = None,
    max_outages: float | None = None,
    diameters: Sequence[float] | None = None,
    catalog: TableSource | None = None,
    catalog_only: bool = False,
    pipes: TableSource | Sequence[str] | None = None,
    groups: TableSource | None = None,
    break_rates: RateSource | None = None,
    failure_model: str = "exponential",
    hours: float | None = None,
    min_pressure_m: float = 15.0,
    min_velocity_mps: float = 0.3,
    max_velocity_mps: float = 3.0,
    every_junction: bool = False,
    node_limits: TableSource | None = None,
    peak_factor: float | None = None,
    loading_cases: TableSource | None = None,
    strict: bool = False,
    check_shutdowns: bool = False,
    method: str = "guided",
    seed: int = 0,
    evaluations: int | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    checkpoint: FilePath | None = None,
    resume: bool = False,
) -> Design:
    """Choose pipe diameters, checking every accepted design with EPANET.

    Ctrl-C ends the search and returns the best design so far.

    Parameters
    ----------
    objective
        ``"reliability"`` (fewest outages anywhere), ``"customers"`` (fewest customer outages) or
        ``"cost"`` (the cheapest design that meets the limits).
    budget
        The most that all the pipes may cost: an amount, or a percentage of today's cost
        (by default 100%).
    min_reliability, max_outages
        With the cost objective: a floor on reliability, or the same as outages a year.
    diameters
        The sizes on offer, in the file's unit (inches or mm). By default the catalogue's, or
        else a commercial series.
    catalog, break_rates, failure_model
        As for `assess`.
    catalog_only
        Whether a pipe must take a size on offer, rather than keep today's.
    pipes
        The pipes that may change, as ids or a table. By default all.
    groups
        A table of ``pipe, group``. The pipes of a group take one size.
    hours
        How long to simulate; 0 is one steady state. By default the file's duration.
    min_pressure_m, min_velocity_mps, max_velocity_mps
        Limits on the pressure at junctions with demand, and on each pipe's peak velocity. No
        tank may end over 0.1 m lower than it does today.
    every_junction, node_limits
        Hold junctions without demand to the minimum pressure too; and a table of ``node,
        min_pressure_m, max_pressure_m``.
    peak_factor, loading_cases
        Further steady states to pass at the peak hour: demands times a factor; and a table of
        ``case, demand_factor, node, fire_flow_lps, min_pressure_m``.
    strict
        By default, what misses a limit today may stay as it is. True allows nothing.
    check_shutdowns
        Require that no segment's shutdown delivers less than today. It is always reported.
    method
        ``"guided"``, or ``"paper"`` for the plain genetic algorithm of Jun et al. (2009).
    seed, evaluations
        Together they repeat a run exactly, on any number of workers.
    time_limit
        Seconds. The search also ends when it closes the gap or stalls.
    workers
        Processes; by default one for each core.
    progress
        Called often with the search's `seconds`, `evaluations`, `best` and `bound`.
    checkpoint, resume
        A JSON file that is kept up to date, and whether to go on from it.

    Raises
    ------
    InfeasibleError
        If no design that meets the limits was found.

    Examples
    --------
    >>> import wdsrel
    >>> network = wdsrel.load("Net1", valves="n-1")
    >>> best = optimize(network, budget="110%", hours=0, evaluations=200, workers=1)
    >>> best.bound <= best.after.outages_per_year < best.before.outages_per_year
    True
    """
    given = locals()
    brief = Brief(**{name: given[name] for name in Brief.__dataclass_fields__})
    search = Search(method, seed, evaluations, time_limit, workers, progress)
    formulation = formulate(network, brief)
    inputs = fingerprint(formulation.problem.fingerprint, check_shutdowns, method, int(seed))
    return solve(formulation, replace(search, checkpoint=Checkpoint(checkpoint, inputs, resume)))
