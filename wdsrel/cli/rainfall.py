"""Fit annual maximum rainfall, and find return levels and duration curves."""

import argparse
from typing import Any

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rain", nargs="?", metavar="FILE", help="a row a year, a column a duration")
    add_rain(parser)
    parser.add_argument(
        "--return-periods", type=options.number_list, metavar="2,10,50", help="in years"
    )


def add_rain(parser: Any) -> None:
    units = ["mm/h", "mm", "in/h", "in"]
    parser.add_argument("--rain-unit", dest="unit", choices=units, help="unless the headers say")
    parser.add_argument(
        "--durations",
        type=options.pairs,
        metavar="HEADER=10min,...",
        help="for columns whose headers do not show theirs; HEADER=ignore leaves one out",
    )
    parser.add_argument("--method", choices=["moments", "mle"], help="default: moments")
    parser.add_argument(
        "--rain-mean", dest="mean", type=float, metavar="MM/H", help="in place of a file"
    )
    parser.add_argument(
        "--rain-cov", dest="cov", type=float, metavar="V", help="its coefficient of variation"
    )


def fit(args: argparse.Namespace, **more: Any) -> "wdsrel.Rainfall":
    settings = options.given(args, "unit", "method", "mean", "cov") | more
    return wdsrel.fit_rainfall(
        options.table(args, args.rain), durations=dict(args.durations or []), **settings
    )


def run(args: argparse.Namespace) -> "wdsrel.Rainfall":
    return fit(args, **options.given(args, "return_periods"))
