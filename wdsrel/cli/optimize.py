"""Choose pipe diameters for the best reliability within a budget, or the least cost."""

import argparse

import wdsrel
from wdsrel.cli import design_options, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    parser.add_argument("--budget", help="an amount, or a share of today's cost (default 100%%)")
    design_options.add_objective(parser, cost=True)
    design_options.add_design(parser)


def run(args: argparse.Namespace) -> "wdsrel.Design":
    with design_options.settings(args) as settings:
        return wdsrel.optimize(options.network(args), seed=args.seed, **settings)
