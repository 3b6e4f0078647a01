"""Find the chance that rain overloads each storm sewer, and the system."""

import argparse

import wdsrel
from wdsrel.cli import options, rainfall

_NUMBERS = (
    ("--return-period", "return_period", "move the mean rain to this intensity: a scenario"),
    ("--load-factor", "load_factor", "the mean model error in the load (default 1)"),
    ("--load-cov", "load_cov", "its COV (default 0)"),
    ("--capacity-factor", "capacity_factor", "the mean model error in the capacity (default 1)"),
    ("--capacity-cov", "capacity_cov", "its COV (default 0)"),
    ("--inlet-time", "inlet_time_min", "minutes for runoff to reach a sewer (default 10)"),
    ("--sediment", "sediment", "the share of diameter lost, for the cleaning order (default 0.1)"),
    ("--target", "target", "choose diameters that keep each pipe's probability to this"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("sewers", metavar="SEWERS", help="a table of sewers, or a SWMM .inp file")
    rain = parser.add_argument_group("rainfall")
    rain.add_argument("--rain", metavar="FILE", help="annual maxima, as for `rainfall`")
    rainfall.add_rain(rain)
    for flag, name, meaning in _NUMBERS:
        parser.add_argument(flag, dest=name, type=float, metavar="X", help=meaning)
    parser.add_argument(
        "--sizes-mm",
        type=options.number_list,
        metavar="300,450",
        help="the sizes that --target may choose",
    )
    parser.add_argument(
        "--lognormal",
        type=lambda text: text.split(","),
        metavar="n,c,k",
        help="make these variables lognormal",
    )
    parser.add_argument("--partial", action="store_true", help="assess the rest, if some cannot be")
    parser.add_argument("--samples", type=int, metavar="N", help="for the system's simulation")
    parser.add_argument("--seed", type=int, help="for the simulation (default 0)")


def run(args: argparse.Namespace) -> "wdsrel.SewerAssessment":
    numbers = [name for _, name, _ in _NUMBERS]
    settings = options.given(args, *numbers, "sizes_mm", "lognormal", "partial", "samples", "seed")
    sewers = options.table(args, args.sewers)
    assert sewers is not None
    return wdsrel.assess_sewers(sewers, rainfall.fit(args), **settings)
