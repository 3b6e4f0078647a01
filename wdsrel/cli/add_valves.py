"""Choose where new isolation valves lower customer outages most."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    limit = parser.add_mutually_exclusive_group(required=True)
    limit.add_argument("--count", type=int, metavar="K", help="the most valves to add")
    limit.add_argument(
        "--budget",
        metavar="B",
        help="the most to spend: an amount, or a percentage of the cost of building the network",
    )
    options.add_valve_prices(parser, "prices")
    options.add_rates(parser)


def run(args: argparse.Namespace) -> "wdsrel.ValvePlan":
    settings = options.given(args, "count", "budget", tables=("prices",))
    return wdsrel.add_valves(
        options.network(args), break_rates=options.break_rates(args), **settings
    )
