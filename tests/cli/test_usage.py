import pytest
from support import SAMPLE

import wdsrel
from wdsrel.cli.main import main


@pytest.mark.parametrize(
    ("arguments", "cause", "command"),
    [
        ([], "COMMAND", "wdsrel"),
        (["invset"], "did you mean invest?", "wdsrel"),
        (["invest", "town.inp"], "--budget", "wdsrel invest"),
        (["add-valves", "town.inp", "--count", "x"], "'x' is not a whole", "wdsrel add-valves"),
        (["reliability", "town.inp", "--valve", "n"], "--valve n", "wdsrel reliability"),
    ],
)
def test_a_usage_error_is_its_cause_and_a_pointer(arguments, cause, command, capsys):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    printed = capsys.readouterr()
    first, second = printed.err.splitlines()
    assert (stop.value.code, printed.out) == (2, "")
    assert cause in first
    assert f"`{command} --help`" in second


def test_a_table_direction_is_a_flag_or_an_argument(sample, save, capsys):
    rates = save('pipe,breaks_per_year\nP1,"1,250"\n', "rates.csv")
    assert main(["reliability", str(SAMPLE), "--break-rates", str(rates)]) == 2
    assert "with --decimal" in capsys.readouterr().err
    with pytest.raises(wdsrel.InputError, match=r"with TableFile\(\.\.\., decimal=\.\.\.\)"):
        wdsrel.assess(sample, break_rates=rates)
