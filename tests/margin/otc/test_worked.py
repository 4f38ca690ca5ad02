"""The two worked cases, whose tables come from QuantLib instruments bumped and repriced one by one."""

import pytest

from tests.cases import MOEX, NCC, table


def assert_matches(ours, case, name, keys, tolerance=0.01):
    ours, expected = ours.set_index(keys), table(case, f"expected/{name}.csv").set_index(keys)
    for column in expected.select_dtypes("number"):
        gap = ours[column].sub(expected[column], fill_value=0).abs()
        assert gap.max() <= tolerance, (column, gap.idxmax())
    assert expected.index.isin(ours.index).all()


@pytest.mark.parametrize("case", [MOEX, NCC], ids=["moex", "ncc-2020"])
def test_every_expected_table_to_the_kopeck(cli, case):
    market = ("--market", case / "market", "--json")
    assert_matches(cli("curves", *market).tables["points"], case, "points", ["curve", "tenor"], 1e-9)
    assert_matches(
        cli("price", case / "trades.csv", *market).tables["trades"], case, "trades", ["id", "account", "pool"]
    )
    assert_matches(
        cli("risk", case / "trades.csv", *market).tables["deltas"], case, "deltas", ["account", "curve", "tenor"]
    )
    margin = cli(
        "margin",
        case / "trades.csv",
        *market,
        "--params",
        case / "params.toml",
        "--collateral",
        case / "collateral.csv",
    )
    assert_matches(margin.tables["accounts"], case, "accounts", ["account"])
    assert_matches(margin.tables["components"], case, "components", ["account", "factor", "component"])
