import pandas as pd
import pytest
from support import kitchener

import wdsrel

PIPES = """Mains register
Pipe,Installed,Length (ft),Diameter (in),Material,Soil
A,1960,1000,6,ci,clay
B,2005-06-01,500,8,PVC,sand
A,1960,1000,6,CI,clay
C,1970,,6,CI,clay
D,,300,0,CI,clay
"""
BREAKS = """pipe,date
A,2001-02-03
A,2001-02-03
A,2002
A,2002
B,2005
B,2004-01-01
Z,2003-01-01
A,
A,1999-12-31
A,2011-01-01
D,2010-12-31
"""


@pytest.fixture
def files(save):
    return save(PIPES, "pipes.csv"), save(BREAKS, "breaks.csv")


def test_every_row_is_used_or_set_aside(files):
    records = wdsrel.load_records(*files, start=2000, until=2010)
    assert records.set_aside.to_numpy().tolist() == [
        ["pipes", 5, "A", "duplicate"],
        ["pipes", 6, "C", "missing value"],
        ["breaks", 3, "A", "duplicate"],
        ["breaks", 7, "B", "older than its pipe"],
        ["breaks", 8, "Z", "unknown pipe"],
        ["breaks", 9, "A", "missing value"],
        ["breaks", 10, "A", "outside the window"],
        ["breaks", 11, "A", "outside the window"],
    ]
    assert records.break_counts().tolist() == [3, 1, 1]
    assert records.breaks.query("pipe == 'B'")["year"].item() > 2005.42
    filled = records.pipes.loc["D", ["installed", "diameter_mm", "assumed"]].tolist()
    assert filled == [1960, 152.4, "installed diameter"]
    assert "5 of 11 rows used" in records.summary()


def test_an_assumed_window_is_labelled(files):
    assert "complete for 1999-2011" in wdsrel.load_records(*files).summary()
    with pytest.raises(wdsrel.InputError, match=r"last year \(until\)"):
        wdsrel.load_records(*files, start=2005, until=2000)


def test_one_id_for_two_pipes_is_refused(save, files):
    with pytest.raises(wdsrel.InputError, match="line 8: pipe 'B' is also on line 4"):
        wdsrel.load_records(save(PIPES + "B,1999,5,8,PVC,sand\n", "p.csv"), files[1])


def test_joined_to_a_network(sample):
    pipes = pd.DataFrame({"pipe": ["P1", "P2", "X"], "installed": [1950, 1970, 1990]})
    breaks = pd.DataFrame({"pipe": ["P7"], "date": [2001]})
    records = wdsrel.load_records(pipes, breaks, network=sample)
    assert records.pipes["length_m"].equals(sample.pipes["length_m"])
    assert records.pipes.loc["P7", ["installed", "assumed"]].tolist() == [1960, "installed"]
    assert records.set_aside["reason"].tolist() == ["unknown pipe"]


def test_kitchener_unedited():
    counts = kitchener(2022).to_dict()["records"]
    assert counts["pipes"]["used"] == 15_903
    assert counts["breaks"]["used"] + sum(counts["breaks"]["set_aside"].values()) == 2766
