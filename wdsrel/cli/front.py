"""Find the Pareto front: the best reliability or resilience at every cost."""

import argparse
import warnings
from dataclasses import replace

import wdsrel
from wdsrel.cli import design_options, options
from wdsrel.core.wording import some


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_assessment(parser)
    parser.add_argument(
        "--measure",
        choices=["reliability", "customers", "todini", "resilience"],
        help="what to set against cost: the outages anywhere (reliability, the default), the "
        "average customer's outages (customers), or the spare pressure by the index of "
        "Todini (todini) or of Prasad and Park (resilience)",
    )
    parser.add_argument(
        "--write",
        type=options.whole_list,
        metavar="1,7",
        help="the points to check and to write as .inp files, numbered from the cheapest "
        "(default: ten, spread along the front)",
    )
    design_options.add_settings(parser, "front")


def run(args: argparse.Namespace) -> "wdsrel.Front":
    with design_options.settings(args, "front") as settings:
        front = wdsrel.front(
            options.network(args), **options.given(args, "measure", "seed"), **settings
        )
    # A number beyond the front must not cost the user the whole search.
    if absent := [point for point in args.write or () if point not in front.points.index]:
        cause = f"no point {some(absent)} to write; they run from 1 to {len(front.points)}"
        warnings.warn(cause, wdsrel.InputWarning, stacklevel=1)
    return replace(front, _written=tuple(sorted(set(args.write or ()) - set(absent))))
