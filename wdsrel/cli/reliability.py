"""Find a network's valve segments and cut sets, and how reliable it is."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    parser.add_argument(
        "--years", type=int, metavar="N", help="with a break model: follow N years of ageing"
    )


def run(args: argparse.Namespace) -> "wdsrel.Assessment":
    return wdsrel.assess(options.network(args), years=args.years, **options.assessment(args))
