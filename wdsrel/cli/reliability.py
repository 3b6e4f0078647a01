"""Find a network's valve segments and cut sets, and how reliable it is."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    options.add_customers(parser)
    parser.add_argument(
        "--repair-hours",
        type=float,
        metavar="H",
        help="how long a repair takes (default 6). With --hydraulic, each shutdown is then "
        "simulated for this long, and not only at the peak hour",
    )
    parser.add_argument(
        "--years",
        type=int,
        metavar="N",
        help="also show how the results change in N years as the pipes age; needs a "
        "break_model.json as --break-rates",
    )
    parser.add_argument(
        "--valve-failure",
        type=options.rate,
        metavar="P",
        help="the chance that a valve will not close, such as 10%%; ranks the valves to maintain",
    )
    group = parser.add_argument_group("shutdowns in EPANET")
    group.add_argument(
        "--hydraulic",
        action="store_true",
        help="shut each segment in EPANET at the peak hour, and count low pressure as an "
        "outage too",
    )
    group.add_argument(
        "--min-pressure",
        dest="min_pressure_m",
        type=float,
        metavar="M",
        help="the pressure that customers need, in metres of head (default 15)",
    )
    group.add_argument(
        "--hours",
        type=float,
        help="how much of the file's run to search for the peak hour (default: all of it)",
    )
    options.add_threads(group)


def run(args: argparse.Namespace) -> "wdsrel.Assessment":
    names = ("years", "valve_failure", "hydraulic", "min_pressure_m", "repair_hours", "hours")
    settings = options.given(args, *names, "seed", "workers", tables=("customers",))
    return wdsrel.assess(options.network(args), **settings, **options.assessment(args))
