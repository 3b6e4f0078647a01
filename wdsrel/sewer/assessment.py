"""`assess_sewers`: the chance that rain overloads each pipe, and the system (Kwon and Lee 2010)."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wdsrel.core.arrays import Floats, Ints
from wdsrel.core.checks import require_number, require_whole
from wdsrel.core.errors import InputError
from wdsrel.core.wording import argument
from wdsrel.io.output import input_files
from wdsrel.io.table import TableSource
from wdsrel.sewer import form, system
from wdsrel.sewer.assessment_result import PIPES_SHOWN, SewerAssessment
from wdsrel.sewer.case import DIAMETER_EXPONENT, SewerCase, build_case
from wdsrel.sewer.inputs import describe_faults, read_sewers
from wdsrel.sewer.rainfall import RETURN_PERIODS
from wdsrel.sewer.rainfall_result import Rainfall
from wdsrel.sewer.sizing import SIZES_MM, size_pipes
from wdsrel.sewer.system import Scenario
from wdsrel.sewer.tree import RATIONAL_DIVISOR

SYSTEM = "(any pipe)"
_SHARES_OF_DIAMETER = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5)
# By default, samples times pipes is about this, so the time is much the same for any system.
# More samples narrow the standard error.
_PIPE_SAMPLES = 1e7
_FEWEST_SAMPLES = 1000
_MOST_SAMPLES = 200_000
# Assumed where the user gives none.
_SEDIMENT = 0.1
_INLET_MIN = 10.0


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
        The mean and COV of the two model errors, independent from pipe to pipe.
    lognormal
        Variables to make lognormal: any of ``rain, n, c, k, load_factor, capacity_factor``.
    inlet_time_min
        The minutes that runoff takes to reach a sewer. By default 10.
    sediment
        The share of diameter lost, for the cleaning order, if no ``effective_diameter_m`` is given.
        By default 0.1.
    target, sizes_mm
        Also choose the smallest of these diameters that keep each pipe's probability to this.
    partial
        Assess the rest, rather than refuse, if there are loops, splits, pumps or flat pipes.
    samples, seed
        For the simulation. By default, fewer samples for more pipes.

    Returns
    -------
    SewerAssessment
        The failure probability of each pipe and of the system, and the order of cleaning.

    Raises
    ------
    InfeasibleError
        If no size in `sizes_mm` meets the `target`.

    Examples
    --------
    >>> import wdsrel
    >>> rain = wdsrel.fit_rainfall(mean=46.69, cov=0.2618)
    >>> result = wdsrel.assess_sewers("networks/y_sewer.csv", rain, samples=1000)
    >>> result.pipes["failure_probability"].round(4).to_dict()
    {'P1': 0.0062, 'P2': 0.0062, 'P3': 0.0302}
    """
    if not isinstance(rainfall, Rainfall):
        raise InputError(
            f"expected rainfall from wdsrel.fit_rainfall; got {type(rainfall).__name__}"
        )
    settings = {
        "sewers": sewers,
        "rainfall": rainfall.settings,
        "return_period": return_period,
        "load_factor": load_factor,
        "load_cov": load_cov,
        "capacity_factor": capacity_factor,
        "capacity_cov": capacity_cov,
        "lognormal": lognormal,
        "inlet_time_min": inlet_time_min,
        "sediment": sediment,
        "target": target,
        "sizes_mm": sizes_mm,
        "partial": partial,
        "samples": samples,
        "seed": seed,
    }
    if return_period is not None:
        require_number("return_period", return_period, above=1, at_most=1e6)
    notes = list(rainfall.assumptions)
    table = read_sewers(sewers, notes)
    faults = describe_faults(table["fault"])
    if faults and not partial:
        remedy = f"mend them, or assess the rest with {argument('partial', True)}"
        raise InputError("\n  ".join([f"the method cannot treat these; {remedy}:", *faults]))
    factors = {
        "load_factor": _model_error("load", load_factor, load_cov),
        "capacity_factor": _model_error("capacity", capacity_factor, capacity_cov),
    }
    inlet_min = _INLET_MIN
    if inlet_time_min is not None:
        inlet_min = require_number("inlet_time_min", inlet_time_min, above=0)
    case = build_case(table, rainfall, return_period, inlet_min, factors, lognormal)
    notes += _rain_notes(case, inlet_time_min is None)
    if samples is None:
        samples = int(np.clip(_PIPE_SAMPLES / len(table), _FEWEST_SAMPLES, _MOST_SAMPLES))
    samples = require_whole("samples", samples, 100, 10**7)

    ids = case.sewers.index
    open_share = (case.sewers["effective_diameter_m"] / case.sewers["diameter_m"]).to_numpy()
    conveyance = case.conveyance * np.nan_to_num(open_share, nan=1.0) ** DIAMETER_EXPONENT
    found = case.solve(conveyance)
    if not found.converged.any():
        raise InputError(
            "FORM converged for no pipe; check the units of the areas, slopes and diameters"
        )
    if np.isnan(open_share).all():
        cleaning_gain = _with_assumed_sediment(case, sediment, notes) - _chances(found)
    else:
        cleaning_gain = _chances(found) - _chances(case.solve(case.conveyance))
    pipes = _pipe_table(table, case, found, conveyance, cleaning_gain)

    solved = np.flatnonzero(found.converged)
    bounds, ranked, correlations = system.bounds(found.beta[solved], found.cosines[solved])
    likeliest = case.assessed[solved[ranked]]
    by_diameter = [
        Scenario(case.tree.rain, case.conveyance * share**DIAMETER_EXPONENT)
        for share in _SHARES_OF_DIAMETER
    ]
    by_period = [Scenario(case.rain(period), conveyance) for period in RETURN_PERIODS]
    existing = Scenario(case.tree.rain, conveyance)
    scenarios = [existing, *by_diameter, *by_period]
    if target is not None:
        sized = size_pipes(case, target, sizes_mm)
        scenarios.append(Scenario(sized.tree.rain, sized.conveyance))
        pipes["required_diameter_m"] = sized.sewers["diameter_m"].where(sized.sewers["fault"] == "")
        pipes["probability_when_sized"] = pd.Series(
            _chances(sized.solve(sized.conveyance)), ids[case.assessed]
        )
    # One set of samples serves every scenario, so their differences have little noise.
    estimates, errors = system.simulate(case.tree, scenarios, samples, require_whole("seed", seed))
    lower, upper = bounds.pop("ditlevsen")
    overall = {
        "estimate": estimates[0],
        "standard_error": errors[0],
        "samples": samples,
        "lower": lower,
        "upper": upper,
        **bounds,
    }
    if target is not None:
        overall["estimate_when_sized"] = estimates[-1]
    estimate_of = dict(zip(scenarios, estimates, strict=True))
    shown = likeliest[:PIPES_SHOWN]
    shares = pd.Index(_SHARES_OF_DIAMETER, name="share_of_diameter")
    periods = pd.Index(RETURN_PERIODS, name="return_period")
    return SewerAssessment(
        pipes=pipes,
        system=overall,
        correlations=pd.DataFrame(correlations, ids[likeliest], ids[likeliest]).rename_axis(
            index="with pipe", columns=None
        ),
        by_diameter=_curves(case, by_diameter, estimate_of, shown).set_axis(shares),
        by_return_period=_curves(case, by_period, estimate_of, shown).set_axis(periods),
        assumptions=tuple(notes),
        settings=settings,
        _inputs=input_files(sewers) + rainfall._inputs,
    )


def _model_error(side: str, mean: float, cov: float) -> tuple[float, float]:
    return (
        require_number(f"{side}_factor", mean, above=0),
        require_number(f"{side}_cov", cov, at_least=0, at_most=1),
    )


def _with_assumed_sediment(case: SewerCase, sediment: float | None, notes: list[str]) -> Floats:
    """Each pipe's failure probability if it had lost this share of its diameter."""
    if sediment is None:
        sediment = _SEDIMENT
        notes.append(
            f"The cleaning order supposes that sediment takes {sediment:.0%} of each diameter."
        )
    open_share = 1 - require_number("sediment", sediment, above=0, at_most=0.9)
    return _chances(case.solve(case.conveyance * open_share**DIAMETER_EXPONENT))


def _chances(found: form.FormSolution) -> Floats:
    return np.where(found.converged, found.probability, np.nan)


def _rain_notes(case: SewerCase, default_inlet: bool) -> list[str]:
    durations = case.rainfall.fits.index
    sewers = case.sewers
    if len(durations) == 1:
        return []
    notes = []
    minutes = case.concentration_min()
    derived = sewers["tc_min"].isna()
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


def _curves(
    case: SewerCase, scenarios: list[Scenario], estimates: dict[Scenario, float], pipes: Ints
) -> pd.DataFrame:
    """A row for each scenario: the system's failure probability, then that of these pipes."""
    rows = []
    for scenario in scenarios:
        tree = replace(case.tree, rain=scenario.rain)
        found = form.solve(tree, pipes, scenario.conveyance[pipes])
        rows.append([estimates[scenario], *_chances(found)])
    return pd.DataFrame(rows, columns=[SYSTEM, *case.sewers.index[pipes]])


def _pipe_table(
    table: pd.DataFrame,
    case: SewerCase,
    found: form.FormSolution,
    conveyance: Floats,
    cleaning_gain: Floats,
) -> pd.DataFrame:
    """A row for every pipe of the user's `table`, in its order, assessed or not."""
    tree = case.tree
    ids = case.sewers.index
    columns = {"beta": found.beta, "failure_probability": found.probability}
    for name, values in found.point.items():
        columns["design_rain_mm_h" if name == "rain" else f"design_{name}"] = values
    for name, values in found.alpha.items():
        columns[f"alpha_{name}"] = values
    # The squares of all cosines add up to 1, so the rest belongs to the pipes upstream.
    own_share = np.square(list(found.alpha.values())).sum(axis=0)
    columns["alpha_upstream"] = np.sqrt((1 - own_share).clip(0)).round(6)
    columns["cleaning_gain"] = cleaning_gain
    solved = pd.DataFrame(columns, ids[case.assessed])[found.converged].reindex(table.index)

    status = table["fault"].replace("", "no load")
    status[ids[case.assessed]] = np.where(found.converged, "ok", "no convergence of FORM")
    solved.loc[status == "no load", "beta"] = np.inf
    solved.loc[status == "no load", "failure_probability"] = 0.0

    capacity = conveyance * tree.capacity_factor.mean / tree.n.mean
    at_means = {
        "capacity_m3s": np.where(np.isinf(conveyance), np.nan, capacity),
        "mean_load_m3s": tree.rain.mean * tree.mean_runoff_km2() / RATIONAL_DIVISOR,
        "mean_rain_mm_h": tree.rain.mean,
    }
    if len(case.rainfall.fits) > 1:
        at_means["concentration_min"] = case.concentration_min()
    about = pd.DataFrame(at_means, ids).reindex(table.index)
    about = about.assign(status=status, diameter_m=table["diameter_m"])

    first = ["beta", "failure_probability"]
    pipes = pd.concat([solved[first], about, solved.drop(columns=first)], axis=1)
    rank = solved["cleaning_gain"].rank(ascending=False, method="first").astype("Int64")
    return pipes.assign(cleaning_rank=rank)
