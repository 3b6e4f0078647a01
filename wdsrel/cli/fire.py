"""Find the fire flow that each hydrant can give, and which hydrants fail."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    parser.add_argument(
        "--customers",
        metavar="FILE",
        help="a table of node,customers. These junctions must keep the residual pressure too, "
        "even if they have no demand",
    )
    options.add_hydrants(parser)
    parser.add_argument(
        "--hours",
        type=float,
        help="how much of the file's run to search for the peak hour; 0 is its first steady state "
        "(default: all of it)",
    )
    parser.add_argument(
        "--demand-factor",
        type=float,
        metavar="F",
        help="multiply every demand of the peak hour by F; the fire flow is not multiplied "
        "(default 1)",
    )
    options.add_threads(parser)


def run(args: argparse.Namespace) -> "wdsrel.FireFlows":
    names = ("fire_flow", "residual_m", "hours", "demand_factor", "workers")
    settings = options.given(args, *names, tables=("hydrants", "customers"))
    return wdsrel.fire(options.network(args), **settings)
