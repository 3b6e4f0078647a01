"""`optimize`: the main job."""

from typing import Any

from wdsrel.design.keywords import read_settings, takes_settings
from wdsrel.design.problem.build import formulate
from wdsrel.design.result import Design
from wdsrel.design.search.run import Search
from wdsrel.design.verify import solve
from wdsrel.io.checkpoint import Checkpoint
from wdsrel.io.fingerprint import fingerprint
from wdsrel.network.network import Network


@takes_settings
def optimize(network: Network, **options: Any) -> Design:
    """Choose pipe diameters, checking every accepted design with EPANET.

    Besides the limits below, no tank may end over 0.1 m lower than in the existing network.
    Ctrl-C ends the search and returns the best design so far.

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
    formulation = formulate(network, settings)
    guarded = settings.check_shutdowns or False
    inputs = fingerprint(formulation.problem.fingerprint, guarded, how.method, int(how.seed))
    return solve(formulation, Search(how, Checkpoint(how.checkpoint, inputs, how.resume)))
