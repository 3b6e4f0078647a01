import inspect
import subprocess
import sys

import pytest
from support import SAMPLE

import wdsrel
from wdsrel.cli import design_options
from wdsrel.cli.main import build_parser

# The keyword arguments of the first release, which programs rely on.
SHARED = {
    **dict.fromkeys(("diameters", "catalog", "pipes", "groups", "break_rates", "hours")),
    **dict.fromkeys(("node_limits", "peak_factor", "loading_cases", "evaluations", "time_limit")),
    **dict.fromkeys(("workers", "progress", "checkpoint")),
    **dict.fromkeys(("catalog_only", "every_junction", "strict", "resume"), False),
    "failure_model": "exponential",
    "min_pressure_m": 15,
    "min_velocity_mps": 0.3,
    "max_velocity_mps": 3,
}
ONE_OBJECTIVE = {
    **dict.fromkeys(("min_reliability", "max_outages", "check_shutdowns")),
    "objective": "reliability",
    "method": "guided",
}
KEYWORDS = {
    "optimize": SHARED | ONE_OBJECTIVE | {"seed": 0, "budget": None},
    "sweep": SHARED | ONE_OBJECTIVE | {"seed": 0},
    "front": SHARED | {"seed": 0},
    "study": SHARED | ONE_OBJECTIVE | {"seeds": (0,), "budgets": None, "case_timeout": 3600},
}


@pytest.mark.parametrize("name", KEYWORDS)
def test_help_shows_every_keyword_with_its_default(name):
    call = getattr(wdsrel, name)
    parameters = inspect.signature(call).parameters
    assert {key: parameters[key].default for key in KEYWORDS[name]} == KEYWORDS[name]
    documented = inspect.getdoc(call).split("\nParameters\n")[1].split("\nReturns\n")[0]
    assert [key for key in parameters if f"\n{key} : " not in documented] == []


def test_a_setting_that_a_call_does_not_take_is_refused(sample):
    with pytest.raises(TypeError, match="budgte"):
        wdsrel.optimize(sample, budgte="110%")
    with pytest.raises(wdsrel.InputError, match="no such setting here: budget"):
        wdsrel.front(sample, budget="110%")


def test_a_flag_that_is_not_given_leaves_the_default_to_the_library():
    args = build_parser().parse_args(["optimize", str(SAMPLE), "--min-pressure", "20", "--strict"])
    with design_options.settings(args, "optimize") as settings:
        assert (settings["min_pressure_m"], settings["strict"]) == (20, True)
        assert "check_shutdowns" not in settings


def test_the_command_lines_help_imports_nothing_slow():
    script = (
        "import sys, wdsrel.cli.main as m; m.build_parser().format_help();"
        "sys.exit(bool({'numpy', 'pandas'} & sys.modules.keys()))"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
