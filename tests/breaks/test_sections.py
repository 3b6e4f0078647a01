import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from support import BREAKS, PIPES, TOWN, tangled_networks

import wdsrel
from wdsrel.breaks.chains import find_chains


def main_with(positions, length_m):
    pipes = pd.DataFrame(
        {"pipe": ["main"], "installed": 1960, "length_m": length_m, "diameter_mm": 300}
    )
    return wdsrel.load_records(
        pipes, pd.DataFrame({"pipe": "main", "date": 2000, "position_m": positions})
    )


def test_by_hand():
    # Jumps at 105, 505, 515, 525 and 905; flats' middles at 52.5, 305, 510, 520, 715 and 952.5.
    # Only the changes of slope at 510 and 520 exceed the mean.
    result = wdsrel.find_sections(main_with([100, 501, 511, 512, 513, 521, 903], 1000), [10])
    assert result.sections[["length_m", "breaks"]].to_numpy().tolist() == [
        [510, 2],
        [10, 3],
        [480, 2],
    ]


@pytest.mark.parametrize("seed", range(5))
def test_planted_hot_spots_are_recovered(seed):
    rng, spots = np.random.default_rng(seed), [4000, 13_000]
    hot = [rng.uniform(spot, spot + 150, 25) for spot in spots]
    result = wdsrel.find_sections(
        main_with(np.concatenate([rng.uniform(0, 20_000, 20), *hot]), 20_000)
    )
    sections = result.sections.assign(end=result.sections["length_m"].cumsum())
    steep = sections[sections["breaks"] / sections["length_m"] > 0.03]
    near = [steep["end"].between(spot - 50, spot + 200) for spot in spots]
    assert all(steep.loc[found, "breaks"].sum() >= 15 for found in near)
    assert steep.loc[near[0] | near[1], "breaks"].sum() >= 0.9 * steep["breaks"].sum()
    assert result.minimum_length_m == result.variances["variance"].idxmax()


@given(tangled_networks())
def test_chains_run_end_to_end_and_hold_each_pipe_once(case):
    pipes = case[0].pipes
    chains = find_chains(pipes)
    assert sorted(pipe for chain in chains for pipe, _ in chain) == list(range(len(pipes)))
    for chain in chains:
        ends = [
            pipes.iloc[pipe][["start", "end"]].tolist()[:: -1 if back else 1]
            for pipe, back in chain
        ]
        assert [end for _, end in ends[:-1]] == [start for start, _ in ends[1:]]
    lengths = [round(sum(pipes["length_m"].iloc[p] for p, _ in chain), 6) for chain in chains]
    assert lengths == sorted(lengths, reverse=True)


def test_sections_of_a_network_are_connected_and_feed_the_models(tmp_path):
    import networkx as nx

    records = wdsrel.load_records(PIPES, BREAKS, network=wdsrel.load(TOWN))
    result = wdsrel.find_sections(records)
    for _, members in result.members.groupby("section"):
        assert nx.is_connected(
            nx.Graph(records.pipes.loc[members["pipe"], ["start", "end"]].to_numpy().tolist())
        )
    covered = (
        (result.members["to_m"] - result.members["from_m"]).groupby(result.members["pipe"]).sum()
    )
    assert covered.to_dict() == pytest.approx(records.pipes["length_m"].to_dict())
    result.write(tmp_path)
    again = wdsrel.load_records(tmp_path / "sections.csv", tmp_path / "section_breaks.csv")
    assert again.break_counts().tolist() == result.sections["breaks"].tolist()
    assert len(again.breaks) == len(records.breaks)
    assert len(wdsrel.replacement_years(again).models) > 0
