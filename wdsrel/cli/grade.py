"""Grade each pipe's condition from 1 (sound) to 5."""

import argparse

import wdsrel
from wdsrel.cli import options, record_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "pipes",
        metavar="PIPES",
        help="a table with a row for each pipe: pipe, and any of the scheme's columns, such as "
        "installed, material and diameter_mm",
    )
    record_options.add_history(parser, required=False)
    parser.add_argument(
        "--scheme",
        metavar="TOML",
        help="your own factors, weights and lives: an edited copy of scheme_used.toml "
        "(default: wdsrel's assumed scheme)",
    )
    parser.add_argument(
        "--year",
        type=int,
        help="the year in which the pipes' ages are measured (default: the year after the "
        "break records, or else this year)",
    )
    parser.add_argument(
        "--kernel",
        choices=["gaussian", "cauchy"],
        help="how a grade's score falls as a factor moves away from that grade's typical "
        "value: quickly (gaussian) or slowly (cauchy) (default: the scheme's)",
    )
    parser.add_argument(
        "--sigma",
        type=float,
        help="the kernel's width; a larger one spreads the score over more grades (default: "
        "the scheme's)",
    )
    parser.add_argument(
        "--train-on",
        metavar="COLUMN",
        help="learn from the known grades in this column (1-5 or A-F), and grade the other pipes",
    )
    parser.add_argument(
        "--features",
        type=lambda text: text.split(","),
        metavar="A,B",
        help="with --train-on: the columns to learn from",
    )


def run(args: argparse.Namespace) -> "wdsrel.Grades":
    settings = options.given(
        args, "scheme", "year", "kernel", "sigma", "train_on", "features", "seed"
    )
    if args.breaks:
        return wdsrel.grade(record_options.records(args), **settings)
    if args.start is not None or args.until is not None:
        raise wdsrel.InputError(
            "--from and --until need --breaks; --year sets the year of the ages"
        )
    pipes = record_options.table(args, "pipes")
    return wdsrel.grade(pipes, network=options.optional_network(args), **settings)
