"""Spend one budget on the best mix of valves, loops and replacements."""

import argparse

import wdsrel
from wdsrel.cli import design_options, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_network(parser)
    parser.add_argument(
        "--budget", required=True, help="an amount, or a share of the network's cost (2%%)"
    )
    parser.add_argument(
        "--levers",
        type=lambda text: text.split(","),
        metavar="valves,loops,replacements",
        help="(default: all)",
    )
    parser.add_argument("--loops", metavar="FILE", help="candidates: from_node,to_node,length_m")
    parser.add_argument(
        "--longest-loop",
        dest="longest_loop_m",
        type=float,
        metavar="M",
        help="to propose (default 300)",
    )
    parser.add_argument("--catalog", metavar="FILE", help="pipe prices: diameter_mm,cost_per_m")
    parser.add_argument("--valve-prices", metavar="FILE", help="diameter_mm,cost")
    options.add_rates(parser)
    design_options.add_sizes(parser)
    design_options.add_limits(parser)


def run(args: argparse.Namespace) -> "wdsrel.Investment":
    limits = ("hours", "min_pressure_m", "min_velocity_mps", "max_velocity_mps")
    names = ("budget", "levers", "longest_loop_m", "diameters", *limits)
    settings = options.given(args, *names, tables=("loops", "catalog", "valve_prices"))
    return wdsrel.invest(options.network(args), break_rates=options.break_rates(args), **settings)
