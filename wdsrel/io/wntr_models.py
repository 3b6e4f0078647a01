"""To and from WNTR's WaterNetworkModel. WNTR takes seconds to import, so only this file does."""

import copy
import importlib.util
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from wdsrel.core.errors import InputError, WdsrelError
from wdsrel.core.wording import some
from wdsrel.io.inp import QUOTED_SPACE, InpFile, Row
from wdsrel.io.inp_dialects import row_text

_SHIPPED = ("net1", "net2", "net3", "net6", "ky4", "ky10")


def require_wntr(purpose: str) -> None:
    if importlib.util.find_spec("wntr") is None:
        raise WdsrelError(
            f'{purpose} needs WNTR, which is not installed. Run `pip install "wntr>=1.5"`. If '
            "that asks for a compiler, use Python 3.11, 3.12 or 3.13, for which WNTR is ready-built"
        )


def shipped_network(name: str) -> Path:
    """The file of a model inside the WNTR package."""
    if name.lower() in _SHIPPED:
        require_wntr(f"the example network {name}")
    spec = importlib.util.find_spec("wntr")
    if spec is None or spec.origin is None:
        raise InputError(f"{name}: no such file, and WNTR's models are not installed")
    paths = sorted(Path(spec.origin).parent.glob("library/networks/*.inp"))
    for path in paths:
        if path.stem.lower() == name.lower():
            return path
    names = some((path.stem for path in paths), 10)
    raise InputError(f"{name}: no such file, nor one of WNTR's models ({names})")


def is_wntr_model(value: object) -> bool:
    return any(kind.__name__ == "WaterNetworkModel" for kind in type(value).__mro__)


def wntr_to_inp(model: Any) -> InpFile:
    import wntr

    name = f"WNTR model {Path(model.name).stem}" if model.name else "WNTR model"
    with tempfile.TemporaryDirectory(prefix="wdsrel") as folder:
        path = Path(folder, "model.inp")
        try:
            # Writing changes the model that is written.
            wntr.network.write_inpfile(copy.deepcopy(model), str(path))
        except Exception as error:  # WNTR has no error type of its own here
            raise InputError(f"{name}: WNTR cannot write it as an .inp file: {error}") from error
        return InpFile.from_bytes(path.read_bytes(), name)


def rows_to_wntr(rows: list[Row], file: InpFile) -> Any:
    """Read EPANET's canonical rows with WNTR, adding the text that the user's `file` holds."""
    require_wntr("to_wntr()")
    import wntr

    own = list(file.rows())
    categories: dict[bytes, list[bytes]] = defaultdict(list)
    for row in own:
        if row.section == "DEMANDS":
            categories[row.tokens[0]].append(row.comment)
    lines, section = [], None
    for row in [*(row for row in own if row.section == "TITLE"), *_for_wntr(rows, file)]:
        if row.section != section:
            section = row.section
            lines.append(f"[{section}]".encode())
        waiting = categories[row.tokens[0]] if section == "DEMANDS" else []
        category = b";" + waiting.pop(0) if waiting else b""
        prefix = b"." if row.tokens[0].startswith(b"[") else b""
        lines.append(prefix + row_text(row) + category)
    text = file.text(b"\n".join(lines).replace(QUOTED_SPACE, b"_"))
    with tempfile.TemporaryDirectory(prefix="wdsrel") as folder, warnings.catch_warnings():
        # WNTR warns of its own steps here, such as setting the headloss formula.
        warnings.simplefilter("ignore")
        path = Path(folder, "model.inp")
        path.write_text(text, encoding="utf-8")
        try:
            model = wntr.network.read_inpfile(str(path))
        except Exception as error:  # WNTR raises many kinds
            cause = error.__cause__ or error
            raise InputError(f"{file.name}: WNTR cannot hold this network: {cause}") from error
    model.name = file.name
    return model


def _for_wntr(rows: list[Row], file: InpFile) -> Iterator[Row]:
    for row in _enabled(rows):
        if feature := _beyond_wntr(row):
            raise InputError(f"{file.name}: WNTR has no {feature}, so cannot hold this network")
        if row.section == "REPORT" or (row.section == "OPTIONS" and row.starts(0, b"BACKFLOW")):
            continue
        if row.section == "OPTIONS" and row.starts(0, b"QUALITY") and len(row.tokens) > 2:
            # WNTR knows only mg/L and ug/L, and reads any other unit as an error.
            known = row.starts(1, b"TRACE") or row.starts(2, b"MG") or row.starts(2, b"UG")
            row = row if known else replace(row, tokens=row.tokens[:2])
        if row.section == "TIMES" and row.starts(1, b"AVERAGE"):
            row = row.with_token(1, b"AVERAGED")
        if row.section == "CONTROLS" and row.starts(4, b"TIME"):
            minutes, seconds = divmod(round(float(row.tokens[5]) * 3600), 60)
            clock = b"%d:%02d:%02d" % (*divmod(minutes, 60), seconds)
            row = replace(row, tokens=(*row.tokens[:5], clock))
        yield row


def _beyond_wntr(row: Row) -> str | None:
    if row.section == "LEAKAGE":
        return "[LEAKAGE] section"
    if row.section == "VALVES" and row.starts(4, b"PCV"):
        return "positional control valves"
    if row.section == "RULES" and row.starts(1, b"SYSTEM") and row.starts(2, b"DEMAND"):
        return "rules on the system's demand"
    return None


def _enabled(rows: list[Row]) -> list[Row]:
    """WNTR cannot disable a control or rule, and one that is absent acts the same."""
    kept: list[Row] = []
    for row in rows:
        if row.section == "RULES" and row.tokens == (b"DISABLED",):
            while not kept.pop().starts(0, b"RULE"):
                pass
        elif row.section != "CONTROLS" or row.tokens[-1] != b"DISABLED":
            kept.append(row)
    return kept
