"""Options for the commands that size pipes, made from the library's own settings."""

import argparse
import contextlib
from collections.abc import Collection, Iterator
from dataclasses import Field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wdsrel.cli import options
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.core.wording import figure
from wdsrel.design.errors import InterruptedSearch
from wdsrel.design.settings import settings_of, usage

if TYPE_CHECKING:
    from wdsrel.design.search.stopping import Progress

_HEADINGS = {
    "objective": "objective",
    "sizes": "sizes",
    "limits": "limits, in SI whatever the file's units",
    "guards": "guards",
    "search": "search",
}
_READERS: dict[str, dict[str, Any]] = {
    "text": {},
    "number": {"type": float},
    "whole": {"type": int},
    "numbers": {"type": options.number_list},
    "switch": {"action": "store_true"},
    "table": {"metavar": "FILE"},
}


def add_settings(
    parser: argparse.ArgumentParser, call: str, *, without: Collection[str] = ()
) -> None:
    """A flag for each setting that the library's `call` takes."""
    _add_flags(parser, [setting for setting in _with_flags(call) if setting.name not in without])


def add_sizes(parser: argparse.ArgumentParser) -> None:
    _add_named(parser, "diameters")


def add_limits(parser: argparse.ArgumentParser) -> None:
    _add_named(parser, "hours", "min_pressure_m", "min_velocity_mps", "max_velocity_mps")


def _add_named(parser: argparse.ArgumentParser, *names: str) -> None:
    _add_flags(parser, [setting for setting in _with_flags("optimize") if setting.name in names])


def _with_flags(call: str) -> list[Field]:
    return [setting for setting in settings_of(call) if usage(setting).group]


def _add_flags(parser: argparse.ArgumentParser, chosen: list[Field]) -> None:
    """A flag that is not given is None, so that the library applies its own default."""
    groups = {group: parser.add_argument_group(heading) for group, heading in _HEADINGS.items()}
    for setting in chosen:
        how = usage(setting)
        assert how.group is not None
        text = how.help
        if setting.default is not None and how.kind != "switch":
            text += f" Default: {setting.default}."
        details: dict[str, Any] = {"metavar": how.metavar, "choices": how.choices}
        groups[how.group].add_argument(
            how.flag or "--" + setting.name.replace("_", "-"),
            dest=setting.name,
            default=None,
            help=text.replace("%", "%%"),
            **_READERS[how.kind] | {name: value for name, value in details.items() if value},
        )
        if how.opposite:
            groups[how.group].add_argument(
                how.opposite,
                dest=setting.name,
                action="store_false",
                default=None,
                help=f"The opposite of --{setting.name}.",
            )


@contextlib.contextmanager
def settings(args: argparse.Namespace, call: str) -> Iterator[dict[str, Any]]:
    """The library's keyword arguments. The checkpoint in --out lasts only while it is of use."""
    from wdsrel.io.checkpoint import Replaceable

    def show(now: "Progress") -> None:
        best = (
            ""
            if now.best is None
            else f", best {figure(now.best, 4)}, bound {figure(now.bound, 4)}"
        )
        args.show(f"{now.evaluations:,} simulations{best}; Ctrl-C stops")

    own = Path(args.out, "checkpoint.json") if args.out and not args.checkpoint else None
    existed = own is not None and own.parent.exists()
    kinds = {s.name: usage(s).kind for s in _with_flags(call) if s.name in args}
    tables = tuple(name for name, kind in kinds.items() if kind == "table")
    values = options.assessment(args) | options.given(args, *kinds, tables=tables)
    if args.resume and not (own or args.checkpoint):
        raise InputError("resuming needs a checkpoint file (--checkpoint, or --out)")
    values["checkpoint"] = Replaceable(own) if own else args.checkpoint
    try:
        yield values | {"progress": show, "resume": bool(args.resume)}
    except InfeasibleError as error:
        if own and own.exists() and not isinstance(error, InterruptedSearch):
            own.unlink(missing_ok=True)
            if not existed and not any(own.parent.iterdir()):
                own.parent.rmdir()
        raise
    args.spent_checkpoint = own
