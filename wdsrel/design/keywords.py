"""Turn the declared settings into the keyword arguments of a public call."""

import inspect
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

from wdsrel.core.errors import InputError
from wdsrel.core.wording import some
from wdsrel.design.settings import DesignSettings, SearchSettings, settings_of, usage

Call = TypeVar("Call", bound=Callable[..., Any])

_DOC_WIDTH = 92


class UnknownSetting(InputError, TypeError):
    """Also a TypeError, which is what Python raises for an unknown keyword."""


def takes_settings(call: Call) -> Call:
    """Show each setting in place of `**options`, in the call's signature and under Parameters."""
    signature = inspect.signature(call)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    settings = [s for s in settings_of(call.__name__) if s.name not in signature.parameters]
    keywords = [
        inspect.Parameter(s.name, inspect.Parameter.KEYWORD_ONLY, default=s.default)
        for s in settings
    ]
    call.__signature__ = signature.replace(parameters=own + keywords)  # type: ignore[attr-defined]
    entries = ""
    for setting in settings:
        explanation = textwrap.indent(textwrap.fill(usage(setting).help, _DOC_WIDTH), "    ")
        entries += f"{setting.name} : {setting.type}\n{explanation}\n"
    text = inspect.cleandoc(call.__doc__ or "")
    call.__doc__ = text.replace("\nReturns\n", f"{entries}\nReturns\n", 1)
    return call


def read_settings(call: str, options: Mapping[str, Any]) -> tuple[DesignSettings, SearchSettings]:
    """Sort a call's keyword arguments into the two kinds, and refuse any others."""
    if unknown := sorted(options.keys() - {setting.name for setting in settings_of(call)}):
        raise UnknownSetting(f"no such setting here: {some(unknown)}; see help(wdsrel.{call})")
    design = DesignSettings(**given(DesignSettings, options))
    return design, SearchSettings(**given(SearchSettings, options))


def given(settings: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the keyword arguments that belong to one class of settings."""
    names = {setting.name for setting in fields(settings)}
    return {name: value for name, value in options.items() if name in names}
