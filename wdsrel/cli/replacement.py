"""Find the economic year to replace each pipe that has broken three times or more."""

import argparse

import wdsrel
from wdsrel.cli import record_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    record_options.add_records(parser)
    record_options.add_economics(parser)


def run(args: argparse.Namespace) -> "wdsrel.Replacement":
    economics = record_options.economics(args)
    return wdsrel.replacement_years(record_options.records(args), economics, seed=args.seed)
