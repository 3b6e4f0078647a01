"""Choose pipe diameters for the best reliability within a budget."""

import argparse
from typing import TYPE_CHECKING, Any

import wdsrel
from wdsrel.cli import options

if TYPE_CHECKING:
    from wdsrel.design.effort import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    parser.add_argument(
        "--objective",
        choices=["reliability", "customers"],
        help="fewest outages anywhere (default), or fewest customer outages",
    )
    parser.add_argument("--budget", help="an amount, or a share of today's cost (default 100%%)")
    sizes = parser.add_argument_group("sizes")
    sizes.add_argument(
        "--diameters",
        type=options.number_list,
        metavar="6,8,10",
        help="in the file's unit (default: the catalogue, or a commercial series)",
    )
    sizes.add_argument("--catalog-only", action="store_true", help="no pipe keeps an unlisted size")
    sizes.add_argument("--pipes", metavar="FILE", help="the pipes that may change (default: all)")
    limits = parser.add_argument_group("limits, in SI whatever the file's units")
    limits.add_argument("--hours", type=float, help="0 is one steady state (default: the file's)")
    for flag, name, unit, default in (
        ("--min-pressure", "min_pressure_m", "M", "of head, at junctions with demand (default 15)"),
        ("--min-velocity", "min_velocity_mps", "M/S", "at each pipe's peak (default 0.3)"),
        ("--max-velocity", "max_velocity_mps", "M/S", "inf for none (default 3)"),
    ):
        limits.add_argument(flag, dest=name, type=float, metavar=unit, help=default)
    limits.add_argument(
        "--strict", action="store_true", help="even what misses them today must meet them"
    )
    search = parser.add_argument_group("search")
    search.add_argument("--method", choices=["guided", "paper"], help="default: guided")
    search.add_argument("--evaluations", type=int, metavar="N", help="the most simulations to run")
    search.add_argument("--time-limit", type=float, metavar="SECONDS", help="the longest to search")
    search.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")


def run(args: argparse.Namespace) -> "wdsrel.Design":
    def show(now: "Progress") -> None:
        best = "none feasible yet" if now.best is None else f"best {now.best:,.6g}"
        args.show(f"{now.evaluations:,} simulations, {best}, bound {now.bound:,.6g}; Ctrl-C stops")

    return wdsrel.optimize(options.network(args), progress=show, **settings(args))


def settings(args: argparse.Namespace) -> dict[str, Any]:
    return options.assessment(args) | options.given(
        args,
        *("objective", "budget", "diameters", "catalog_only", "hours", "strict"),
        *("min_pressure_m", "min_velocity_mps", "max_velocity_mps"),
        *("method", "seed", "evaluations", "time_limit", "workers"),
        tables=("pipes",),
    )
