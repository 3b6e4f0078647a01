"""Optimise a grid of networks, valve layers, budgets and seeds."""

import argparse
from typing import TYPE_CHECKING

import wdsrel
from wdsrel.cli import design_options, options
from wdsrel.design.errors import InterruptedStudy

if TYPE_CHECKING:
    from wdsrel.design.study_result import StudyReport


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("networks", nargs="+", metavar="NET", help=".inp files, or WNTR models")
    parser.add_argument("--valves", action="append", help="a table or layout; repeat for several")
    parser.add_argument("--budgets", help="a list, or FIRST:LAST:STEP (default 100%%)")
    parser.add_argument("--seeds", type=options.whole_list, metavar="0,1,2", help="(default 0)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    parser.add_argument("--case-timeout", type=float, metavar="SECONDS", help="(default 3600)")
    options.add_costs(parser)
    design_options.add_settings(parser, "study")


def run(args: argparse.Namespace) -> "StudyReport":
    from wdsrel.design.study_result import StudyReport

    networks = [wdsrel.load(name, encoding=args.encoding) for name in args.networks]
    grid = options.given(args, "budgets", "seeds", "scheduler", "case_timeout")
    grid["valves"] = [options.valves(args, layer) for layer in args.valves or ["n"]]
    with design_options.settings(args, "study") as settings:
        settings["progress"] = lambda done, total: args.show(f"{done:,} of {total:,} cases")
        try:
            cases = wdsrel.study(networks, **grid, **settings)
        except InterruptedStudy as interruption:
            if interruption.cases["value"].isna().all():
                raise
            return StudyReport.of(interruption.cases, networks, grid | settings, "interrupted")
        return StudyReport.of(cases, networks, grid | settings)
