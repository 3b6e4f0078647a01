"""Groups of pipes that must take one size."""

import numpy as np

from wdsrel.core.arrays import Ints, Mask
from wdsrel.core.errors import InputError
from wdsrel.core.wording import some
from wdsrel.hydraulics.model import Model
from wdsrel.io.table import PIPE_ID, Column, TableSource
from wdsrel.io.table_reader import read_table


def group_leaders(model: Model, changeable: Mask, source: TableSource | None) -> Ints:
    """For each pipe, the first of its group; itself if it has none."""
    leader = np.arange(model.pipe_count)
    if source is not None:
        table = read_table(source, [PIPE_ID, Column("group")], "groups")
        pipes, first = table.lookup("pipe", model.pipe_ids, "pipe"), dict[str, int]()
        table.require_unique("pipe", pipes.tolist())
        if not changeable[pipes].all():
            fixed = some(model.pipe_ids[pipe] for pipe in pipes[~changeable[pipes]])
            raise InputError(f"{table.name}: pipe {fixed} is in a group, but may not change")
        leader[pipes] = [
            first.setdefault(name, pipe)
            for name, pipe in zip(table.text("group"), pipes, strict=True)
        ]
    return leader
