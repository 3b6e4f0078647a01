"""Find the best design at each of several budgets. The search limits apply to each budget."""

import argparse

import wdsrel
from wdsrel.cli import design_options, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    parser.add_argument(
        "--budgets",
        help="the budgets to try: a list such as 100%%,120%%, or FIRST:LAST:STEP. Each is an "
        "amount, or a percentage of the cost of the existing network (default "
        "90%%:135%%:5%%, or 1%%:10%%:1%% for work on an existing network)",
    )
    design_options.add_settings(parser, "sweep", without=("min_reliability", "max_outages"))


def run(args: argparse.Namespace) -> "wdsrel.Sweep":
    with design_options.settings(args, "sweep") as settings:
        return wdsrel.sweep(
            options.network(args), **options.given(args, "budgets", "seed"), **settings
        )
