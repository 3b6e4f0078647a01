"""`assess_sewers`: the chance that rain overloads each pipe, and the system (Kwon and Lee 2010)."""

import functools
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.checks import require_choice, require_number, require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.wording import some
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.report.result import Result
from wdsrel.sewer import form, system
from wdsrel.sewer.case import Case, build_case, describe_faults
from wdsrel.sewer.inputs import read_sewers
from wdsrel.sewer.rainfall import RETURN_PERIODS, Rainfall
from wdsrel.sewer.sizing import SIZES_MM, size_pipes

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES_OF_DIAMETER = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)
_PIPES_DRAWN = 5
_PIPE_SAMPLES = 1e7
_SEDIMENT, _INLET_MIN = 0.1, 10.0
SYSTEM = "(any pipe)"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SewerAssessment(Result):
    """Failure probabilities of a tree of storm sewers.

    Attributes
    ----------
    pipes
        By id: `beta`, `failure_probability`, `status`, the design point, the direction cosines
        (`alpha_*`), the `cleaning_rank`, and with a target the `required_diameter_m`.
    system
        The simulated `estimate` with its `standard_error`, Ditlevsen's `lower` and `upper`
        bounds, and the paper's other bounds.
    correlations
        Between the pipes that are likeliest to fail.
    by_diameter, by_return_period
        Failure probability of the system and of the likeliest pipes, in other conditions.
    """

    pipes: pd.DataFrame
    system: dict[str, Any]
    correlations: pd.DataFrame
    by_diameter: pd.DataFrame
    by_return_period: pd.DataFrame
    _title = "Storm sewer reliability"

    def plot(self, ax: "Axes | None" = None, *, kind: str = "diameter") -> "Axes":
        """Failure probability against effective `"diameter"`, or against `"return_period"`."""
        from wdsrel.sewer.plots import plot_by_diameter, plot_by_return_period

        require_choice("kind", kind, ("diameter", "return_period"))
        if kind == "diameter":
            return plot_by_diameter(self.by_diameter, ax)
        return plot_by_return_period(self.by_return_period, ax)

    def _figures(self) -> dict[str, Any]:
        faulty = self.pipes[self.pipes["failure_probability"].isna()]
        return {
            "pipes": len(self.pipes),
            "system": self.system,
            "not_assessed": faulty["status"].to_dict(),
        }

    def _headline(self) -> list[str]:
        found, period = self.system, self.settings["return_period"]
        when = "in a year" if period is None else f"in the {period:g}-year scenario"
        worst = self.pipes["failure_probability"].nlargest(_PIPES_DRAWN).dropna()
        lines = [
            f"The chance that some pipe is overloaded {when} is {found['estimate']:.4g} "
            f"(simulated; standard error {found['standard_error']:.2g}).",
            f"Ditlevsen's bounds on the first-order (FORM) answer: {found['lower']:.4g} to "
            f"{found['upper']:.4g}.",
            "Likeliest to fail: "
            + ", ".join(f"{pipe} ({chance:.4g})" for pipe, chance in worst.items())
            + ".",
            "Clean first: "
            f"{some(self.pipes['cleaning_rank'].dropna().nsmallest(_PIPES_DRAWN).index)}.",
        ]
        if period is not None:
            lines.append(
                f"This is not an annual probability: the mean rainfall has been moved to the "
                f"{period:g}-year intensity, at the same COV."
            )
        if "estimate_when_sized" in found:
            larger = (self.pipes["required_diameter_m"] > self.pipes["diameter_m"] + 1e-9).sum()
            lines.append(
                f"To meet {self.settings['target']:g} in each pipe, {larger:,} must be "
                "larger. At the "
                f"required diameters the system's chance is {found['estimate_when_sized']:.4g}."
            )
        faulty = self.pipes[self.pipes["failure_probability"].isna()].rename(
            columns={"status": "fault"}
        )
        return lines + [f"Not assessed, for {fault}." for fault in describe_faults(faulty)]

    def _charts(self) -> list[Callable[["Axes"], object]]:
        return [functools.partial(self.plot, kind=kind) for kind in ("return_period", "diameter")]

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("pipes", "by_diameter", "by_return_period", "correlations")
        return {name: getattr(self, name) for name in names}


def assess_sewers(
    sewers: TableSource,
    rainfall: Rainfall,
    *,
    return_period: float | None = None,
    load_factor: float = 1.0,
    load_cov: float = 0.0,
    capacity_factor: float = 1.0,
    capacity_cov: float = 0.0,
    lognormal: Collection[str] = (),
    inlet_time_min: float | None = None,
    sediment: float | None = None,
    target: float | None = None,
    sizes_mm: Sequence[float] = SIZES_MM,
    partial: bool = False,
    samples: int | None = None,
    seed: int = 0,
) -> SewerAssessment:
    """Find each pipe's failure probability by FORM, and the system's by simulation.

    Parameters
    ----------
    sewers
        A table of ``pipe, downstream, area_km2, slope, diameter_m, n, c`` with optional ``k`` and
        COVs, or a SWMM .inp file.
    rainfall
        From `fit_rainfall`. With several durations, each pipe takes its time of concentration.
    return_period
        The paper's scenario: the mean moves to this intensity. It is not an annual probability.
    load_factor, load_cov, capacity_factor, capacity_cov
        Model errors, independent from pipe to pipe.
    lognormal
        Any of ``rain, n, c, k, load_factor, capacity_factor``.
    sediment
        The share of diameter lost, for the cleaning order, if no ``effective_diameter_m`` is given.
    target, sizes_mm
        Also choose the smallest of these diameters that keep each pipe's probability to this.
    partial
        Assess the rest, rather than refuse, if there are loops, splits, pumps or flat pipes.
    samples, seed
        For the simulation. By default, fewer samples for more pipes.
    """
    settings = dict(locals())
    if not isinstance(rainfall, Rainfall):
        raise InputError(
            f"expected rainfall from wdsrel.fit_rainfall; got {type(rainfall).__name__}"
        )
    if return_period is not None:
        require_number("return_period", return_period, above=1, at_most=1e6)
    notes = list(rainfall.assumptions)
    table = read_sewers(sewers, notes)
    if (faults := describe_faults(table)) and not partial:
        raise InputError(
            "\n  ".join(
                [
                    "the method cannot treat these; mend them, or assess the rest with --partial:",
                    *faults,
                ]
            )
        )
    factors = {
        "load_factor": (load_factor, load_cov),
        "capacity_factor": (capacity_factor, capacity_cov),
    }
    inlet = (
        _INLET_MIN
        if inlet_time_min is None
        else require_number("inlet_time_min", inlet_time_min, above=0)
    )
    case = build_case(table, rainfall, return_period, inlet, factors, lognormal)
    notes += _rain_notes(case, inlet_time_min is None)
    count = int(np.clip(_PIPE_SAMPLES / len(table), 1000, 200_000))
    count = count if samples is None else require_whole("samples", samples, 100, 10**7)

    clean, ids = case.conveyance, case.sewers.index
    measured = (case.sewers["effective_diameter_m"] / case.sewers["diameter_m"]).to_numpy()
    today = clean * np.nan_to_num(measured, nan=1.0) ** (8 / 3)
    found = case.solve(today)
    if not found.converged.any():
        raise InputError(
            "FORM converged for no pipe; check the units of the areas, slopes and diameters"
        )
    if np.isnan(measured).all():
        if sediment is None:
            notes.append(
                "The cleaning order supposes that sediment takes "
                f"{(sediment := _SEDIMENT):.0%} of each diameter."
            )
        left = 1 - require_number("sediment", sediment, above=0, at_most=0.9)
        gain = _chances(case.solve(clean * left ** (8 / 3))) - _chances(found)
    else:
        gain = _chances(found) - _chances(case.solve(clean))

    good = np.flatnonzero(found.converged)
    limits, leaders, rho = system.bounds(found.beta[good], found.cosines[good])
    leaders = case.assessed[good[leaders]]
    scenarios = [(case.tree.rain, today)]
    scenarios += [(case.tree.rain, clean * share ** (8 / 3)) for share in _SHARES_OF_DIAMETER]
    scenarios += [(case.rain(period), today) for period in RETURN_PERIODS]
    pipes = _pipe_table(table, case, found, today, gain)
    if target is not None:
        sized = size_pipes(case, target, sizes_mm)
        scenarios.append((sized.tree.rain, sized.conveyance))
        pipes["required_diameter_m"] = sized.sewers["diameter_m"].where(sized.sewers["fault"] == "")
        pipes["probability_when_sized"] = pd.Series(
            _chances(sized.solve(sized.conveyance)), ids[case.assessed]
        )
    estimates, errors = system.simulate(case.tree, scenarios, count, require_whole("seed", seed))
    curves = _curves(case, scenarios[1:13], estimates[1:13], leaders[:_PIPES_DRAWN])
    lower, upper = limits.pop("ditlevsen")
    overall = {
        "estimate": estimates[0],
        "standard_error": errors[0],
        "samples": count,
        "lower": lower,
        "upper": upper,
        **limits,
    }
    return SewerAssessment(
        pipes=pipes,
        system=overall | ({} if target is None else {"estimate_when_sized": estimates[-1]}),
        correlations=pd.DataFrame(rho, ids[leaders], ids[leaders]).rename_axis(
            index="with pipe", columns=None
        ),
        by_diameter=curves[:6].set_axis(pd.Index(_SHARES_OF_DIAMETER, name="share_of_diameter")),
        by_return_period=curves[6:].set_axis(pd.Index(RETURN_PERIODS, name="return_period")),
        assumptions=tuple(notes),
        settings=settings | {"rainfall": rainfall.settings},
        _inputs=input_files(sewers) + rainfall._inputs,
    )


def _chances(found: form.Form) -> Floats:
    return np.where(found.converged, found.probability, np.nan)


def _rain_notes(case: Case, default_inlet: bool) -> list[str]:
    durations, sewers = case.rainfall.fits.index, case.sewers
    if len(durations) == 1:
        return []
    notes, minutes, derived = [], case.concentration_min(), sewers["tc_min"].isna()
    if derived.any() and default_inlet:
        notes.append(f"Runoff takes {_INLET_MIN:g} minutes to reach a sewer.")
    if (derived & sewers["length_m"].isna() & (sewers["fault"] == "")).any():
        notes.append("Pipes with no length add no travel time.")
    if outside := int(((minutes < durations.min()) | (minutes > durations.max())).sum()):
        notes.append(
            f"Times of concentration beyond the rainfall's durations ({outside:,}) take the "
            "nearest."
        )
    return notes


def _curves(case: Case, scenarios: list, estimates: Floats, pipes: Ints) -> pd.DataFrame:
    rows = [
        _chances(form.solve(replace(case.tree, rain=rain), pipes, conveyance[pipes]))
        for rain, conveyance in scenarios
    ]
    return pd.DataFrame(
        np.column_stack([estimates, rows]), columns=[SYSTEM, *case.sewers.index[pipes]]
    )


def _pipe_table(
    table: pd.DataFrame, case: Case, found: form.Form, conveyance: Floats, gain: Floats
) -> pd.DataFrame:
    tree, ids = case.tree, case.sewers.index
    names = {"rain": "rain_mm_h"}
    solved = pd.DataFrame(
        {
            "beta": found.beta,
            "failure_probability": found.probability,
            **{f"design_{names.get(name, name)}": values for name, values in found.point.items()},
            **{f"alpha_{name}": values for name, values in found.alpha.items()},
            "alpha_upstream": np.sqrt(
                (1 - np.square(list(found.alpha.values())).sum(0)).clip(0)
            ).round(6),
            "cleaning_gain": gain,
        },
        ids[case.assessed],
    )[found.converged].reindex(table.index)
    status = table["fault"].replace("", "no load")
    status[ids[case.assessed]] = np.where(found.converged, "ok", "no convergence of FORM")
    solved.loc[status == "no load", ["beta", "failure_probability"]] = np.inf, 0.0
    at_means = {
        "capacity_m3s": np.where(
            np.isinf(conveyance), np.nan, conveyance * tree.capacity_factor.mean / tree.n.mean
        ),
        "mean_load_m3s": tree.rain.mean * tree.mean_runoff_km2() / 3.6,
        "mean_rain_mm_h": tree.rain.mean,
    }
    if len(case.rainfall.fits) > 1:
        at_means["concentration_min"] = case.concentration_min()
    rank = solved["cleaning_gain"].rank(ascending=False, method="first").astype("Int64")
    about = (
        pd.DataFrame(at_means, ids)
        .reindex(table.index)
        .assign(status=status, diameter_m=table["diameter_m"])
    )
    return pd.concat([solved.iloc[:, :2], about, solved.iloc[:, 2:]], axis=1).assign(
        cleaning_rank=rank
    )
