"""Options for the commands that size pipes."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wdsrel.cli import options
from wdsrel.core.errors import InfeasibleError

if TYPE_CHECKING:
    from wdsrel.design.search.stopping import Progress

_VALUES = (
    *("objective", "budget", "min_reliability", "max_outages", "diameters", "catalog_only"),
    *("hours", "min_pressure_m", "min_velocity_mps", "max_velocity_mps", "every_junction"),
    *("peak_factor", "strict", "check_shutdowns", "method", "evaluations", "time_limit", "workers"),
)
_TABLES = ("pipes", "groups", "node_limits", "loading_cases")


def add_objective(parser: argparse.ArgumentParser, *, cost: bool) -> None:
    parser.add_argument(
        "--objective",
        choices=["reliability", "customers", *["cost"] * cost],
        help="fewest outages anywhere (default), or fewest customer outages"
        + ", or least cost" * cost,
    )
    if cost:
        parser.add_argument(
            "--min-reliability", type=float, metavar="R", help="with --objective cost"
        )
        parser.add_argument(
            "--max-outages", type=float, metavar="N", help="the same, in outages a year"
        )
    parser.add_argument(
        "--check-shutdowns", action="store_true", help="no shutdown may deliver less than today"
    )
    parser.add_argument("--method", choices=["guided", "paper"], help="default: guided")


def add_sizes(parser: argparse.ArgumentParser) -> Any:
    sizes = parser.add_argument_group("sizes")
    sizes.add_argument(
        "--diameters",
        type=options.number_list,
        metavar="6,8,10",
        help="in the file's unit (default: the catalogue, or a commercial series)",
    )
    return sizes


def add_limits(parser: argparse.ArgumentParser) -> Any:
    limits = parser.add_argument_group("limits, in SI whatever the file's units")
    limits.add_argument("--hours", type=float, help="0 is one steady state (default: the file's)")
    for flag, name, unit, meaning in (
        ("--min-pressure", "min_pressure_m", "M", "of head, at junctions with demand (default 15)"),
        ("--min-velocity", "min_velocity_mps", "M/S", "at each pipe's peak (default 0.3)"),
        ("--max-velocity", "max_velocity_mps", "M/S", "inf for none (default 3)"),
    ):
        limits.add_argument(flag, dest=name, type=float, metavar=unit, help=meaning)
    return limits


def add_design(parser: argparse.ArgumentParser) -> None:
    sizes, limits = add_sizes(parser), add_limits(parser)
    sizes.add_argument("--catalog-only", action="store_true", help="no pipe keeps an unlisted size")
    sizes.add_argument("--pipes", metavar="FILE", help="the pipes that may change (default: all)")
    sizes.add_argument("--groups", metavar="FILE", help="pipe,group: pipes that share a size")
    limits.add_argument(
        "--strict", action="store_true", help="even what misses them today must meet them"
    )
    limits.add_argument(
        "--every-junction", action="store_true", help="minimum pressure where no demand is, too"
    )
    limits.add_argument("--node-limits", metavar="FILE", help="node,min_pressure_m,max_pressure_m")
    limits.add_argument(
        "--peak-factor", type=float, metavar="F", help="also pass at F times the peak demand"
    )
    limits.add_argument(
        "--loading-cases",
        metavar="FILE",
        help="case,demand_factor,node,fire_flow_lps,min_pressure_m",
    )
    search = parser.add_argument_group("search")
    search.add_argument("--evaluations", type=int, metavar="N", help="the most simulations to run")
    search.add_argument("--time-limit", type=float, metavar="SECONDS", help="the longest to search")
    search.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    search.add_argument(
        "--checkpoint", metavar="FILE", help="keep progress here (default: in --out, until the end)"
    )
    search.add_argument("--resume", action="store_true", help="go on from the checkpoint")


@contextlib.contextmanager
def settings(args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """The library's keyword arguments. The checkpoint in --out lasts only while it is of use."""
    from wdsrel.io.checkpoint import Replaceable

    def show(now: "Progress") -> None:
        best = "" if now.best is None else f", best {now.best:,.6g}, bound {now.bound:,.6g}"
        args.show(f"{now.evaluations:,} simulations{best}; Ctrl-C stops")

    own = Path(args.out, "checkpoint.json") if args.out and not args.checkpoint else None
    existed = own is not None and own.parent.exists()
    checkpoint = Replaceable(own) if own else args.checkpoint
    values = options.given(args, *(name for name in _VALUES if name in args), tables=_TABLES)
    values = {name: value for name, value in values.items() if value is not False}
    try:
        yield (
            options.assessment(args)
            | values
            | {"progress": show, "checkpoint": checkpoint, "resume": args.resume}
        )
    except InfeasibleError:
        if own and own.exists():
            own.unlink(missing_ok=True)
            if not existed and not any(own.parent.iterdir()):
                own.parent.rmdir()
        raise
    args.spent_checkpoint = own
