"""A quick sample. benchmarks/agreement.py runs the same comparisons on thousands of networks."""

import pytest
from comparisons import compare_heads, compare_layout, compare_order, compare_shutdowns


@pytest.mark.parametrize(
    ("compare", "networks", "least_compared"),
    [
        (compare_heads, 140, 8000),
        (compare_order, 15, 15),
        (compare_layout, 60, 500),
        (compare_shutdowns, 130, 600),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_wdsrel_agrees_with_plain_epanet_runs(compare, networks, least_compared):
    assert sum(map(compare, range(networks))) >= least_compared
