import pandas as pd
import pytest

from wdsrel.network.prices import money, read_catalog


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("cost_per_m", "2,500"),
        ("cost_eur_per_m", "2,500 EUR"),
        ("Price (£/m)", "2,500 GBP"),
        ("Unit Cost ($/ft)", "2,500 dollars"),
        ("cost_laid_per_m", "2,500"),
    ],
)
def test_money_has_the_currency_that_the_header_names(header, expected):
    catalog = read_catalog(pd.DataFrame({"diameter_mm": [100], header: [50]}))
    assert money(2500.4, catalog.currency) == expected
