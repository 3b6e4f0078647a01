"""Grade each pipe's condition from 1 (sound) to 5."""

import argparse

import wdsrel
from wdsrel.cli import options, record_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("pipes", metavar="PIPES", help="a table of pipe, installed, material, ...")
    record_options.add_history(parser, required=False)
    parser.add_argument(
        "--scheme", metavar="TOML", help="factors, weights and lives (default: assumed)"
    )
    parser.add_argument("--year", type=int, help="when ages are measured")
    parser.add_argument("--kernel", choices=["gaussian", "cauchy"], help="default: the scheme's")
    parser.add_argument("--sigma", type=float, help="the kernel's width (default: the scheme's)")
    parser.add_argument("--train-on", metavar="COLUMN", help="learn from the grades in this column")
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
