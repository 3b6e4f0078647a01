"""Find the fire flow that each hydrant can give, and which hydrants fail."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    options.add_customers(parser)
    options.add_hydrants(parser)
    parser.add_argument(
        "--hours",
        type=float,
        help="how much of the file's run to search for the peak hour; 0 is its first steady state "
        "(default: all of it)",
    )
    parser.add_argument(
        "--demand-factor", type=float, metavar="F", help="multiply the peak hour's demands by F"
    )
    options.add_threads(parser)


def run(args: argparse.Namespace) -> "wdsrel.FireFlows":
    names = ("fire_flow", "residual_m", "hours", "demand_factor", "workers")
    settings = options.given(args, *names, tables=("hydrants", "customers"))
    return wdsrel.fire(options.network(args), **settings)
