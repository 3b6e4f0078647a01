import matplotlib.pyplot as plt
import numpy as np
from support import SAMPLE_TEXT, load_text

import wdsrel
from wdsrel.report.geometry import geometry


def test_the_design_map_draws_each_change(sample):
    best = wdsrel.optimize(sample, evaluations=60, workers=1)
    ax = best.plot()
    drawn = [len(c.get_segments()) for c in ax.collections if c.get_label()[0] != "_"]
    assert sum(drawn) == len(best.changes) > 0
    plt.close(ax.figure)


def test_a_file_without_coordinates_gets_a_labelled_schematic():
    network = load_text(SAMPLE_TEXT.partition("[COORDINATES]")[0])
    assert len(np.unique(geometry(network).nodes, axis=0)) == 7
    ax = wdsrel.assess(network).plot()
    assert "schematic" in ax.get_title()
    plt.close(ax.figure)
