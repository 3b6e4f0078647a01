"""Choose pipe diameters for the best reliability within a budget, or the least cost."""

import argparse

import wdsrel
from wdsrel.cli import design_options, options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    design_options.add_settings(parser, "optimize")


def run(args: argparse.Namespace) -> "wdsrel.Design":
    with design_options.settings(args, "optimize") as settings:
        return wdsrel.optimize(options.network(args), seed=args.seed, **settings)
