"""Divide mains into sections by where they break."""

import argparse

import wdsrel
from wdsrel.cli import options, record_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    record_options.add_records(parser)
    parser.add_argument(
        "--minimum-lengths",
        dest="minimum_lengths_m",
        type=options.number_list,
        metavar="4,10,100",
        help="the shortest section to allow, in metres. Each length is tried, and the one that "
        "best separates the sections is kept (default: from 1 m to 10 km)",
    )


def run(args: argparse.Namespace) -> "wdsrel.Sections":
    return wdsrel.find_sections(record_options.records(args), args.minimum_lengths_m)
