"""How reliable a water network is, and where the next dollar should go.

The names listed here are the public API. They load on first use, so that the command line and
worker processes start quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

from wdsrel.core.errors import InfeasibleError, InputError, InputWarning, WdsrelError
from wdsrel.version import __version__

if TYPE_CHECKING:
    from wdsrel.breaks.general_model import fit_general_model as fit_general_model
    from wdsrel.breaks.loading import load_records as load_records
    from wdsrel.breaks.model import BreakModel as BreakModel
    from wdsrel.breaks.records import Records as Records
    from wdsrel.breaks.rocof import fit_rocof as fit_rocof
    from wdsrel.breaks.sections import find_sections as find_sections
    from wdsrel.breaks.sections_result import Sections as Sections
    from wdsrel.design.front import Front as Front
    from wdsrel.design.front import front as front
    from wdsrel.design.optimize import optimize as optimize
    from wdsrel.design.result import Design as Design
    from wdsrel.design.study import study as study
    from wdsrel.design.sweep import Sweep as Sweep
    from wdsrel.design.sweep import sweep as sweep
    from wdsrel.economics.costs import Economics as Economics
    from wdsrel.economics.forecast import forecast as forecast
    from wdsrel.economics.forecast_result import Forecast as Forecast
    from wdsrel.economics.replacement import replacement_years as replacement_years
    from wdsrel.economics.replacement_result import Replacement as Replacement
    from wdsrel.economics.threshold import threshold_break_rate as threshold_break_rate
    from wdsrel.io.table import TableFile as TableFile
    from wdsrel.network.network import Network as Network
    from wdsrel.network.network import load as load
    from wdsrel.reliability.assessment import assess as assess
    from wdsrel.reliability.isolate import Isolation as Isolation
    from wdsrel.reliability.isolate import isolate as isolate
    from wdsrel.reliability.result import Assessment as Assessment
    from wdsrel.renewal.grading import Grades as Grades
    from wdsrel.renewal.grading import grade as grade
    from wdsrel.renewal.planning import RenewalPlan as RenewalPlan
    from wdsrel.renewal.planning import plan_renewal as plan_renewal
    from wdsrel.sewer.assessment import SewerAssessment as SewerAssessment
    from wdsrel.sewer.assessment import assess_sewers as assess_sewers
    from wdsrel.sewer.rainfall import Rainfall as Rainfall
    from wdsrel.sewer.rainfall import fit_rainfall as fit_rainfall
    from wdsrel.works.investing import Investment as Investment
    from wdsrel.works.investing import invest as invest
    from wdsrel.works.valve_plan import ValvePlan as ValvePlan
    from wdsrel.works.valve_plan import add_valves as add_valves

_HOMES = {
    "Assessment": "reliability.result",
    "BreakModel": "breaks.model",
    "Design": "design.result",
    "Economics": "economics.costs",
    "Forecast": "economics.forecast_result",
    "Front": "design.front",
    "Grades": "renewal.grading",
    "Investment": "works.investing",
    "Isolation": "reliability.isolate",
    "Network": "network.network",
    "Rainfall": "sewer.rainfall",
    "Records": "breaks.records",
    "RenewalPlan": "renewal.planning",
    "Replacement": "economics.replacement_result",
    "Sections": "breaks.sections_result",
    "SewerAssessment": "sewer.assessment",
    "Sweep": "design.sweep",
    "TableFile": "io.table",
    "ValvePlan": "works.valve_plan",
    "add_valves": "works.valve_plan",
    "assess": "reliability.assessment",
    "assess_sewers": "sewer.assessment",
    "find_sections": "breaks.sections",
    "fit_general_model": "breaks.general_model",
    "fit_rainfall": "sewer.rainfall",
    "fit_rocof": "breaks.rocof",
    "forecast": "economics.forecast",
    "front": "design.front",
    "grade": "renewal.grading",
    "invest": "works.investing",
    "isolate": "reliability.isolate",
    "load": "network.network",
    "load_records": "breaks.loading",
    "optimize": "design.optimize",
    "plan_renewal": "renewal.planning",
    "replacement_years": "economics.replacement",
    "study": "design.study",
    "sweep": "design.sweep",
    "threshold_break_rate": "economics.threshold",
}

__all__ = ["InfeasibleError", "InputError", "InputWarning", "WdsrelError", "__version__"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'wdsrel' has no attribute {name!r}")
    return getattr(importlib.import_module(f"wdsrel.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
