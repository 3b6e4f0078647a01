"""`optimize`: the main job."""

from typing import Any

from wdsrel.design import version_1
from wdsrel.design.keywords import read_settings, takes_settings
from wdsrel.design.result import Design
from wdsrel.design.resuming import formulate_for, run_inputs
from wdsrel.design.search.run import Search
from wdsrel.design.solve import solve
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.network.network import Network


@takes_settings
def optimize(network: Network, **options: Any) -> Design:
    """Choose pipe diameters, checking every accepted design with EPANET.

    Besides the limits below, no tank may end over 0.1 m lower than in the existing network.
    Ctrl-C ends the search and returns the best design so far, once that has been checked.

    By default the design is guarded: it makes no shutdown and no hydrant worse. Where no such
    design is found, the result is unguarded, and says so first.

    The default search improves designs by steps that the hydraulics guide. Selection, crossover
    and mutation supply new starting designs, so a short search of a large network uses none.

    Parameters
    ----------
    network : Network
        From `load`. It is not changed.

    Returns
    -------
    Design
        The new diameters, the reliability before and after, and a bound on what is possible.

    Raises
    ------
    InfeasibleError
        If no design that meets the limits was found.

    Examples
    --------
    >>> import wdsrel
    >>> network = wdsrel.load("Net1", valves="n-1")
    >>> best = optimize(network, budget="110%", hours=0, evaluations=50, workers=1)
    >>> best.bound <= best.after.outages_per_year < best.before.outages_per_year
    True
    """
    settings, how = read_settings("optimize", options)
    checkpoint = Checkpoint(how.checkpoint, how.resume)
    formulation = formulate_for(checkpoint, network, settings)
    checkpoint.require_inputs(
        lambda: run_inputs(formulation, how),
        lambda: version_1.optimize_inputs(formulation, how),
        lambda: version_1.corrected_since(formulation),
    )
    return solve(formulation, Search(how, checkpoint))
