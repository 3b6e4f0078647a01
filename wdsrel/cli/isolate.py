"""List the valves to close for one pipe, and who loses water."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    parser.add_argument("pipe", metavar="PIPE", help="the id of the pipe, or other link, to repair")
    parser.add_argument(
        "--stuck",
        metavar="VALVES",
        help="valves that will not close, so that the shutdown must be wider. Give a table of "
        "link,node, or a list such as P3:N1,P4:N4 (P3:N1 is the valve on link P3 next to "
        "node N1)",
    )
    parser.add_argument(
        "--customers",
        metavar="FILE",
        help="count the customers who lose water: a table of node,customers, and optionally "
        "critical (yes, no or a count)",
    )


def run(args: argparse.Namespace) -> "wdsrel.Isolation":
    settings = options.given(args, tables=("stuck", "customers"))
    return wdsrel.isolate(options.network(args), args.pipe, **settings)
