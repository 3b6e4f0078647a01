"""Parse the command line, run one command, and show its result or its error."""

import argparse
import io
import json
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from wdsrel.cli import (
    add_valves,
    fire,
    forecast,
    front,
    grade,
    invest,
    isolate,
    optimize,
    rainfall,
    rehab,
    reliability,
    replacement,
    sections,
    sewer,
    study,
    sweep,
)
from wdsrel.cli.options import add_common
from wdsrel.cli.parser import BAD_INPUT, Parser
from wdsrel.cli.progress import working
from wdsrel.core.errors import InfeasibleError, InputError, InputWarning, WdsrelError
from wdsrel.core.wording import naming_flags
from wdsrel.version import __version__

_COMMANDS = {
    "reliability": reliability,
    "isolate": isolate,
    "fire": fire,
    "optimize": optimize,
    "sweep": sweep,
    "front": front,
    "study": study,
    "add-valves": add_valves,
    "invest": invest,
    "replacement": replacement,
    "sections": sections,
    "forecast": forecast,
    "grade": grade,
    "rehab": rehab,
    "rainfall": rainfall,
    "sewer": sewer,
}
INFEASIBLE = 3
INTERRUPTED = 130


def build_parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="wdsrel",
        description="How reliable a water network is, and where the next dollar should go.",
        epilog="For a command's options, run `wdsrel COMMAND --help`. "
        "Exit status: 0 success, 2 bad input, 3 no feasible answer.",
    )
    parser.add_argument("--version", action="version", version=f"wdsrel {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, module in _COMMANDS.items():
        purpose = module.__doc__ or ""
        command = commands.add_parser(name, help=purpose, description=purpose)
        module.add_arguments(command)
        add_common(command)
        command.set_defaults(
            run=module.run, spent_checkpoint=None, flags=_flags(command), refuse=command.error
        )
    return parser


def _flags(command: argparse.ArgumentParser) -> dict[str, str]:
    """Each flag by the library's name for it."""
    return {a.dest: a.option_strings[0] for a in reversed(command._actions) if a.option_strings}


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a console may lack an id's letters
    args, unknown = build_parser().parse_known_args(argv)
    if unknown:
        args.refuse(f"unrecognized arguments: {' '.join(unknown)}")
    try:
        with warnings.catch_warnings(), naming_flags(args.flags):
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *_: _complain("warning", message)  # type: ignore[assignment]
            _run(args)
    except WdsrelError as error:
        _complain("error", error)
        return INFEASIBLE if isinstance(error, InfeasibleError) else BAD_INPUT
    except MemoryError:
        _complain("error", "out of memory; the input is too large for this machine")
        return BAD_INPUT
    except KeyboardInterrupt:
        _complain("error", "interrupted")
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0


def _run(args: argparse.Namespace) -> None:
    if args.out is not None:
        _require_usable_folder(Path(args.out))
    if args.crs is not None:
        from wdsrel.report.geojson import crs_name

        crs_name(args.crs)
    with working("working") as args.show:
        result = args.run(args)
        written = result.write(args.out, crs=args.crs) if args.out is not None else []
    if args.spent_checkpoint and not result._interrupted:
        args.spent_checkpoint.unlink(missing_ok=True)
    if args.json:
        print(json.dumps(result.to_dict(), indent=2), flush=True)
        return
    print(result.summary(), flush=True)
    if written:
        print(f"\nWrote {', '.join(path.name for path in written)} to {args.out}", flush=True)


def _require_usable_folder(folder: Path) -> None:
    """Fail now rather than after a long search."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))  # noqa: PTH110
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"--out {folder}: {existing} is not a folder that can be written to")


def _complain(kind: str, message: object) -> None:
    print(f"wdsrel: {kind}: {message}", file=sys.stderr)
