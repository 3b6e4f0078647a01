"""`invest`: one budget for the best mix of valves, loops and replacements."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.core.amounts import resolve_amount
from wdsrel.core.checks import require_choice, require_number
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.core.wording import counted
from wdsrel.design.problem.build import formulate
from wdsrel.design.problem.sizes import offered_sizes
from wdsrel.design.settings import DesignSettings
from wdsrel.hydraulics.peak import peak_scenario
from wdsrel.hydraulics.simulator import simulate
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.io.text import FilePath
from wdsrel.network.network import Network
from wdsrel.network.prices import read_valve_prices
from wdsrel.reliability.assessment import build_assessment
from wdsrel.reliability.rates import RateSource
from wdsrel.reliability.result import Assessment
from wdsrel.report.map_view import MapView
from wdsrel.report.result import Result
from wdsrel.works.candidate_loops import candidate_loops
from wdsrel.works.ordering import ordered_works
from wdsrel.works.state import Site, State
from wdsrel.works.valve_search import Option, best_valves

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVERS = ("valves", "loops", "replacements")
_LOOP_SHARES = (0, 0.2, 0.5, 0.8, 1)
_VALVE_SHARES = (0, 0.25, 0.5, 0.7, 0.85, 0.95, 1)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Investment(Result):
    """Works within a budget. EPANET has checked the network with all of them done.

    Attributes
    ----------
    works
        In order, with each one's cost, and its gain in customer outages after those before it.
    curves
        Customer outages against spending, for the mix and for each lever alone.
    refused_loops
        Those that would have paid, but failed in EPANET, with the `cause`.
    """

    before: Assessment
    after: Assessment
    works: pd.DataFrame
    curves: pd.DataFrame
    refused_loops: pd.DataFrame
    budget: float
    _work_by_pipe: pd.Series
    _title = "Where to invest"
    _file_patterns = ("design*.inp",)

    @property
    def network(self) -> Network:
        """The network with its new pipes, sizes and valves."""
        return self.after.network

    def write_inp(self, path: FilePath) -> None:
        """Write the user's own file with the new pipes and diameters."""
        self.network.write_inp(path)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """The mix beside each lever alone."""
        from wdsrel.works.plots import plot_levers

        return plot_levers(self, ax)

    def _figures(self) -> dict[str, Any]:
        ends = self.curves.groupby("strategy", sort=False)["customer_outages_per_year"].last()
        return {
            "before": self.before._figures(),
            "after": self.after._figures(),
            "budget": self.budget,
            "spent": self.works["cost"].sum(),
            "works": self.works.reset_index().to_dict("records"),
            "refused_loops": self.refused_loops.to_dict("records"),
            "levers_alone": ends.drop("mix").to_dict(),
        }

    def _headline(self) -> list[str]:
        old, new = self.before.customer_outages_per_year, self.after.customer_outages_per_year
        alone = ", ".join(
            f"{name} {value:.6g}" for name, value in self._figures()["levers_alone"].items()
        )
        first = self.works.head(10)
        return [
            f"Spending {self.works['cost'].sum():,.0f} of {self.budget:,.0f} on "
            f"{counted(len(self.works), 'job')} takes the average customer's outages "
            f"from {old:.6g} to {new:.6g} a year.",
            f"Each lever alone would reach: {alone}.",
            *(
                f"EPANET refused {counted(len(self.refused_loops), 'loop')}, such as {start} to "
                f"{end}: {cause}."
                for start, end, cause in self.refused_loops.head(1).to_numpy()
            ),
            *(
                f"  {w.Index:>2}. {w.lever}: {w.work[:70]} (cost {w.cost:,.0f}, gain {w.gain:.3g})"
                for w in first.itertuples()
            ),
        ]

    def _map(self) -> MapView:
        return self.after._map().led_by("Works", self._work_by_pipe)

    def _tables(self) -> dict[str, pd.DataFrame]:
        rates = self.after.pipes[["breaks_per_year"]]
        return {
            "works": self.works,
            "levers": self.curves,
            "refused_loops": self.refused_loops,
            "valves": self.network.valves,
            "break_rates": rates,
        }

    def _other_files(self) -> dict[str, bytes]:
        return {"design.inp": self.network.file.to_bytes()}


def invest(
    network: Network,
    budget: float | str,
    *,
    levers: Collection[str] = LEVERS,
    loops: TableSource | None = None,
    longest_loop_m: float = 300.0,
    diameters: Sequence[float] | None = None,
    catalog: TableSource | None = None,
    valve_prices: TableSource | None = None,
    break_rates: RateSource | None = None,
    hours: float | None = None,
    min_pressure_m: float = 15.0,
    min_velocity_mps: float = 0.3,
    max_velocity_mps: float = 3.0,
) -> Investment:
    """Lower customer outages most. A replaced pipe costs its full price.

    Parameters
    ----------
    budget
        An amount, or a percentage of what the network would cost to lay.
    levers
        Any of ``"valves"``, ``"loops"`` and ``"replacements"``.
    loops, longest_loop_m
        Candidate pipes, as ``from_node, to_node`` and optionally ``length_m, diameter_mm, cost``.
        By default, straight lines up to this length are proposed.
    valve_prices
        A table of ``diameter_mm, cost``.

    The other settings are `optimize`'s.
    """
    settings = dict(locals())
    levers = levers.split(",") if isinstance(levers, str) else levers
    for lever in levers or [None]:  # type: ignore[list-item]
        require_choice("a lever", lever, LEVERS)
    names = (
        "diameters",
        "catalog",
        "break_rates",
        "hours",
        "min_pressure_m",
        "min_velocity_mps",
        "max_velocity_mps",
    )
    found = formulate(
        network,
        DesignSettings(
            objective="customers", budget=np.inf, **{name: settings[name] for name in names}
        ),
    )
    if found.no_baseline:
        raise InputError(f"{found.no_baseline}; `invest` is for a network that exists")
    before, problem, notes = found.before, found.problem, list[str]()
    money = require_number("budget", resolve_amount("budget", budget, before.cost))
    sizes = offered_sizes(network.model, diameters, found.catalog, simulate(network.model, 0))
    site = Site(
        problem.rows,
        problem.duration_s,
        peak_scenario(network.model, problem.duration_s, min_pressure_m),
        found.rates,
        found.catalog,
        read_valve_prices(valve_prices, found.catalog, notes),
        sizes,
    )
    today = State(network, before.pipes["breaks_per_year"].to_numpy())
    looped, refused = [today], list[tuple[str, str, str]]()
    if "loops" in levers:
        longest = require_number("longest_loop_m", longest_loop_m, above=0)
        looped, refused = site.add_loops(
            today, candidate_loops(network, loops, longest, notes), money
        )
        notes.append("A new pipe has a valve at each end, and the network's median roughness.")
    if "replacements" in levers:
        notes.append(found.rates.renewal_note)

    valves = {
        state: _valve_options(site, state, money) if "valves" in levers else [Option()]
        for share in _LOOP_SHARES
        for state in [max((s for s in looped if s.cost <= share * money), key=lambda s: s.cost)]
    }
    alone = {
        "valves": lambda: today.with_valves(valves[today][-1].sites, _prices(site, today)),
        "loops": lambda: looped[-1],
        "replacements": lambda: site.replace_pipes(today, money),
    }
    strategies = {lever: alone[lever]() for lever in LEVERS if lever in levers}
    mixes = [
        _mix(site, state, options, money, "replacements" in levers)
        for state, options in valves.items()
    ]
    best = min([*mixes, *strategies.values()], key=lambda state: (state.outages, state.cost))
    if site.faults(best.network.model):
        raise InfeasibleError("the works failed when the new file was simulated afresh")
    lists = {
        name: ordered_works(today, state) for name, state in {"mix": best, **strategies}.items()
    }
    origin = pd.DataFrame({"spent": [0.0], "customer_outages_per_year": [today.outages]})
    curves = pd.concat(
        {
            name: pd.concat([origin, works[origin.columns]]) if len(works) else origin
            for name, works in lists.items()
        },
        names=["strategy"],
    )
    rates = replace(
        found.rates,
        today_m=best.network.model.diameter_m[: len(best.breaks)],
        length_km=0 * best.breaks,
        own_per_year=best.breaks,
    )
    return Investment(
        before=before,
        after=build_assessment(
            best.network,
            best.consequences,
            rates,
            "exponential",
            found.catalog,
            dict(before.settings),
        ),
        works=lists["mix"],
        curves=curves.droplevel(1),
        refused_loops=pd.DataFrame(refused, columns=["from_node", "to_node", "cause"]),
        budget=money,
        _work_by_pipe=_by_pipe(best),
        assumptions=before.assumptions + tuple(notes),
        settings=settings | {"network": network.file.name, "valves": network.layer.origin},
        _inputs=before._inputs + input_files(loops, valve_prices),
    )


def _by_pipe(state: State) -> pd.Series:
    names = state.network.model.link_ids
    levers = {
        names[pipe]: work.lever
        for work in state.works
        for pipe in [site // 2 for site in work.sites] or [work.pipe]
    }
    return pd.Series(levers, dtype=object)


def _prices(site: Site, state: State) -> np.ndarray:
    return site.valve_prices.price(state.network.model.diameter_m[: len(state.breaks)]).clip(1e-9)


def _valve_options(site: Site, state: State, money: float) -> list[Option]:
    network = state.network
    return best_valves(
        network.model, network.layer.ends, state.breaks, _prices(site, state), money - state.cost
    )


def _mix(site: Site, state: State, options: list[Option], money: float, replaces: bool) -> State:
    """After some loops: the best split of the rest between valves and replacements."""
    left = money - state.cost
    shares = _VALVE_SHARES if replaces else (1,)
    chosen = {
        [o for o in options if o.cost <= share * left * (1 + 1e-12)][-1].sites for share in shares
    }
    states = [state.with_valves(sites, _prices(site, state)) for sites in sorted(chosen)]
    if not replaces:
        return states[0]

    def hoped(valved: State) -> float:
        works, exposure = site.replacements(valved, money - valved.cost), valved.exposure
        return valved.outages - sum(
            (valved.breaks[w.pipe] - w.breaks) * exposure[w.pipe] for w in works
        )

    valved = min(states, key=hoped)
    return site.replace_pipes(valved, money - valved.cost)
