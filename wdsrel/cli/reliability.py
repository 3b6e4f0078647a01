"""Find a network's valve segments and cut sets, and how reliable it is."""

import argparse

import wdsrel
from wdsrel.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)


def run(args: argparse.Namespace) -> "wdsrel.Assessment":
    return wdsrel.assess(options.network(args), **options.assessment(args))
