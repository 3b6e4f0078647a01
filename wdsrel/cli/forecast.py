"""Forecast every pipe's breaks from a utility's records."""

import argparse

import wdsrel
from wdsrel.cli import options, record_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    record_options.add_records(parser)
    parser.add_argument("--years", type=int, metavar="N", help="years to forecast (default 10)")
    parser.add_argument(
        "--backtest",
        action="store_true",
        help="also test the model: hide the last N years of the records, and predict them",
    )
    record_options.add_economics(parser)


def run(args: argparse.Namespace) -> "wdsrel.Forecast":
    economics = record_options.economics(args)
    settings = options.given(args, "years", "backtest")
    return wdsrel.forecast(record_options.records(args), economics=economics, **settings)
