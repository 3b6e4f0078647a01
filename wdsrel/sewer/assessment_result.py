"""The result of `assess_sewers`."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from wdsrel.core.checks import require_choice
from wdsrel.core.wording import counted, figure, some
from wdsrel.report.result import Result
from wdsrel.sewer.inputs import describe_faults

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# How many pipes the summary names, and the curves show.
PIPES_SHOWN = 5


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SewerAssessment(Result):
    """Failure probabilities of a tree of storm sewers.

    Attributes
    ----------
    pipes
        By id: `beta`, `failure_probability`, `status`, the design point, the direction cosines
        (`alpha_*`), the `cleaning_rank`, and with a target the `required_diameter_m`.
    system
        The simulated `estimate` with its `standard_error`, Ditlevsen's `lower` and `upper`
        bounds, and the paper's other bounds.
    correlations
        Between the pipes that are likeliest to fail.
    by_diameter, by_return_period
        Failure probability of the system and of the likeliest pipes, in other conditions.
    """

    pipes: pd.DataFrame
    system: dict[str, Any]
    correlations: pd.DataFrame
    by_diameter: pd.DataFrame
    by_return_period: pd.DataFrame
    _title = "Storm sewer reliability"

    def plot(self, ax: "Axes | None" = None, *, kind: str = "diameter") -> "Axes":
        """Draw the failure probability of the system and of the pipes likeliest to fail.

        Parameters
        ----------
        ax
            The Matplotlib axes to draw on. By default, new ones.
        kind
            Draw it against the effective ``"diameter"``, or against the ``"return_period"``.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import wdsrel
        >>> rain = wdsrel.fit_rainfall(mean=46.69, cov=0.2618)
        >>> ax = wdsrel.assess_sewers("networks/y_sewer.csv", rain, samples=1000).plot()
        """
        from wdsrel.sewer.plots import plot_by_diameter, plot_by_return_period

        require_choice("kind", kind, ("diameter", "return_period"))
        if kind == "diameter":
            return plot_by_diameter(self.by_diameter, ax)
        return plot_by_return_period(self.by_return_period, ax)

    def _not_assessed(self) -> pd.Series:
        """The reason, for each pipe that has no probability."""
        return self.pipes.loc[self.pipes["failure_probability"].isna(), "status"]

    def _figures(self) -> dict[str, Any]:
        return {
            "pipes": len(self.pipes),
            "system": self.system,
            "not_assessed": self._not_assessed().to_dict(),
        }

    def _headline(self) -> list[str]:
        system = self.system
        period = self.settings["return_period"]
        when = "in a year" if period is None else f"in the {period:g}-year scenario"
        worst = self.pipes["failure_probability"].nlargest(PIPES_SHOWN).dropna()
        likeliest = ", ".join(f"{pipe} ({figure(chance)})" for pipe, chance in worst.items())
        clean_first = self.pipes["cleaning_rank"].dropna().nsmallest(PIPES_SHOWN).index
        lines = [
            f"The chance that some pipe is overloaded {when} is {figure(system['estimate'])} "
            f"(simulated; standard error {figure(system['standard_error'], 1)}).",
            f"Ditlevsen's bounds on the first-order (FORM) answer: {figure(system['lower'])} to "
            f"{figure(system['upper'])}.",
            f"Likeliest to fail: {likeliest}.",
            f"Clean first: {some(clean_first)}.",
        ]
        if period is not None:
            lines.append(
                f"This is not an annual probability: the mean rainfall has been moved to the "
                f"{period:g}-year intensity, at the same COV."
            )
        if "estimate_when_sized" in system:
            larger = (self.pipes["required_diameter_m"] > self.pipes["diameter_m"] + 1e-9).sum()
            lines += [
                f"To meet {self.settings['target']:g} in each pipe, {counted(larger, 'pipe')} "
                "must be larger.",
                "At the required diameters the system's chance is "
                f"{figure(system['estimate_when_sized'])}.",
            ]
        lines += [f"Not assessed, for {fault}." for fault in describe_faults(self._not_assessed())]
        return lines

    def _charts(self) -> list[Callable[["Axes"], object]]:
        return [functools.partial(self.plot, kind=kind) for kind in ("return_period", "diameter")]

    def _tables(self) -> dict[str, pd.DataFrame]:
        names = ("pipes", "by_diameter", "by_return_period", "correlations")
        return {name: getattr(self, name) for name in names}
