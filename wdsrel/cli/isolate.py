"""List the valves to close for one pipe, and who loses water."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    parser.add_argument("pipe", metavar="PIPE", help="the link to repair")
    parser.add_argument(
        "--stuck",
        metavar="VALVES",
        help="those that will not close: a table of link,node, or LINK:NODE,...",
    )
    parser.add_argument("--customers", metavar="FILE", help="a table of node,customers,critical")


def run(args: argparse.Namespace) -> "wdsrel.Isolation":
    settings = options.given(args, tables=("stuck", "customers"))
    return wdsrel.isolate(options.network(args), args.pipe, **settings)
