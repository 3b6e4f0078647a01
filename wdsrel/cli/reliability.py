"""Find a network's valve segments and cut sets, and how reliable it is."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    parser.add_argument(
        "--years", type=int, metavar="N", help="with a break model: follow N years of ageing"
    )
    parser.add_argument(
        "--valve-failure",
        type=options.rate,
        metavar="P",
        help="the chance that a valve will not close",
    )
    group = parser.add_argument_group("shutdowns in EPANET")
    group.add_argument(
        "--hydraulic", action="store_true", help="count low pressure as an outage too"
    )
    group.add_argument(
        "--min-pressure", dest="min_pressure_m", type=float, metavar="M", help="(default 15)"
    )
    group.add_argument(
        "--repair-hours", type=float, metavar="H", help="(default: the peak hour alone)"
    )


def run(args: argparse.Namespace) -> "wdsrel.Assessment":
    settings = options.given(
        args, "years", "valve_failure", "hydraulic", "min_pressure_m", "repair_hours", "seed"
    )
    return wdsrel.assess(options.network(args), **settings, **options.assessment(args))
