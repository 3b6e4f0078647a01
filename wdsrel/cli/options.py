"""Options that several commands share."""

import argparse
from typing import TYPE_CHECKING, Any

import wdsrel

if TYPE_CHECKING:
    from wdsrel import Network, TableFile


def add_common(parser: argparse.ArgumentParser) -> None:
    output = parser.add_argument_group("output")
    output.add_argument("--out", metavar="DIR", help="write the tables to this folder")
    output.add_argument("--json", action="store_true", help="print one JSON object")
    files = parser.add_argument_group("when a file leaves it open")
    files.add_argument("--encoding", help="code page of files that are not Unicode, e.g. cp1250")
    files.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    files.add_argument("--sheet", help="the worksheet to read in an .xlsx file")


def add_network(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NET", help="an .inp file, or a WNTR model such as Net3")
    parser.add_argument(
        "--valves",
        help="isolation valves: a table of link,node; tcv for the file's TCV links; or an assumed "
        "layout: n (both ends of every pipe; the default), n-1, random:SHARE[:SEED]",
    )
    parser.add_argument("--seed", type=int, default=0, help="for all randomness (default 0)")


def add_rates(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--break-rates",
        metavar="FILE",
        help="a table of pipe,breaks_per_year (default: the St. Louis regression)",
    )


def add_assessment(parser: argparse.ArgumentParser) -> None:
    add_network(parser)
    add_rates(parser)
    parser.add_argument(
        "--failure-model",
        choices=["exponential", "linear"],
        help="a pipe with b breaks a year survives one with chance exp(-b) (default), or 1 - b",
    )
    parser.add_argument(
        "--catalog",
        metavar="FILE",
        help="sizes and prices, such as diameter_mm,cost_per_m (default: a 1987 price formula)",
    )


def number_list(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 6,8,10") from None


def table(args: argparse.Namespace, path: str | None, **directions: Any) -> "TableFile | None":
    if path is None:
        return None
    for name in ("encoding", "decimal", "sheet", "dates"):
        directions[name] = getattr(args, name, None)
    return wdsrel.TableFile(path, **directions)


def network(args: argparse.Namespace) -> "Network":
    from wdsrel.network.valves import is_layout

    valves = args.valves if args.valves and is_layout(args.valves) else table(args, args.valves)
    return wdsrel.load(args.network, valves, seed=args.seed, encoding=args.encoding)


def given(args: argparse.Namespace, *names: str, tables: tuple[str, ...] = ()) -> dict[str, Any]:
    """The options that the user set, as keyword arguments; the library owns the defaults."""
    values = {name: getattr(args, name) for name in names}
    values |= {name: table(args, getattr(args, name)) for name in tables}
    return {name: value for name, value in values.items() if value is not None}


def assessment(args: argparse.Namespace) -> dict[str, Any]:
    return given(args, "failure_model", tables=("break_rates", "catalog"))
