"""The smallest commercial diameters that meet a target failure probability."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from wdsrel.core.checks import require_number
from wdsrel.core.errors import InfeasibleError, InputError
from wdsrel.core.wording import some
from wdsrel.sewer import form
from wdsrel.sewer.case import Case

SIZES_MM = (
    200,
    250,
    300,
    375,
    450,
    525,
    600,
    675,
    750,
    825,
    *range(900, 1801, 150),
    *range(2100, 3601, 300),
)


def size_pipes(case: Case, target: float, sizes_mm: Sequence[float]) -> Case:
    """Make every treatable pipe a circle that meets the target and is no smaller than any above."""
    beta = -float(special.ndtri(require_number("target", target, at_least=1e-12, at_most=0.5)))
    sizes = (
        np.unique([require_number("a sewer size in mm", size, at_least=50) for size in sizes_mm])
        / 1e3
    )
    if not sizes.size:
        raise InputError("give at least one sewer size")
    treatable, pipes = (case.sewers["fault"] == "").to_numpy(), case.assessed
    chosen = np.zeros(len(treatable) + 1, dtype=int)
    # Wider pipes run faster, which shortens the storm that matters and so raises its intensity.
    while True:
        diameter = sizes[chosen[:-1]]
        circles = {
            "diameter_m": diameter,
            "section_m2": math.pi / 4 * diameter**2,
            "radius_m": diameter / 4,
        }
        case = case.with_sewers(
            case.sewers.assign(
                **{n: np.where(treatable, v, case.sewers[n]) for n, v in circles.items()}
            )
        )
        needed = form.solve(case.tree, pipes, beta=beta)
        least = diameter[pipes] * (needed.conveyance / case.conveyance[pipes]) ** (3 / 8)
        before = chosen.copy()
        chosen[pipes] = np.maximum(chosen[pipes], np.searchsorted(sizes, least * (1 - 1e-9)))
        if (stuck := (chosen[pipes] == len(sizes)) | ~needed.converged).any():
            raise InfeasibleError(
                f"no size up to {sizes[-1] * 1e3:g} mm meets a failure probability of {target:g} "
                f"in {some(case.sewers.index[pipes[stuck]])}"
            )
        for pipe in reversed(range(len(treatable))):
            below = case.tree.downstream[pipe]
            chosen[below] = max(chosen[below], chosen[pipe])
        if (chosen == before).all():
            return case
