"""The result of `grade`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.wording import counted
from wdsrel.renewal.scheme import GRADES, Scheme
from wdsrel.report.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grades(Result):
    """Condition grades, ready for `plan_renewal`.

    Attributes
    ----------
    pipes
        By id: `grade`, all five scores, the `drivers` that gave most to the winning score, the
        factors that were `missing`, and the lives that follow.
    factors
        Each pipe's condition on each factor, from 1 to 0; or the features, after training.
    set_aside
        Every row that is not used, with its line and reason.
    sigma
        The kernel's width.
    accuracy
        After training: held-out accuracy by method.
    """

    pipes: pd.DataFrame
    factors: pd.DataFrame
    set_aside: pd.DataFrame
    sigma: float
    accuracy: dict[str, float] | None
    _scheme: Scheme
    _title = "Condition grades"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw how many pipes have each grade.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import wdsrel
        >>> grades = wdsrel.grade("networks/synthetic_pipes.csv", year=2025)
        >>> ax = grades.plot()
        """
        from wdsrel.renewal.plots import plot_grades

        title = "Learnt grades" if self.accuracy else f"Grades by {self._scheme.basis}"
        return plot_grades(pd.Series(self._figures()["grades"]), title, ax)

    def _figures(self) -> dict[str, Any]:
        return {
            "pipes": len(self.pipes),
            "grades": {g: (self.pipes["grade"] == g).sum() for g in range(1, GRADES + 1)},
            "sigma": self.sigma,
            "accuracy": self.accuracy,
            "set_aside": self.set_aside["reason"].value_counts().to_dict(),
        }

    def _headline(self) -> list[str]:
        figures = self._figures()
        counts = ", ".join(f"{count:,} of grade {g}" for g, count in figures["grades"].items())
        lines = [f"{counted(len(self.pipes), 'pipe')}, from sound to worst: {counts}."]
        if self.accuracy:
            scores = ", ".join(f"{name} {share:.1%}" for name, share in self.accuracy.items())
            lines.append(f"Trained with sigma {self.sigma:.3g}. Held-out accuracy: {scores}.")
        if figures["set_aside"]:
            reasons = (f"{count:,} {why}" for why, count in figures["set_aside"].items())
            lines.append(f"Rows set aside: {', '.join(reasons)}.")
        return lines

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"grades": self.pipes, "factors": self.factors, "set_aside": self.set_aside}

    def _other_files(self) -> dict[str, bytes]:
        return {"scheme_used.toml": self._scheme.text.encode()}
