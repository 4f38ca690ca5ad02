"""NCC's table of market risk rates, as the exchange's information server gives it (`marketrates`).

The FX market and the securities market publish tables of one layout. Only the FX market's gives FX risk rates.
"""

import pandas as pd

from marketdata import kinds
from marketdata.base.arrays import Mask
from marketdata.base.errors import NoTableError
from marketdata.base.messages import phrase, problem
from marketdata.base.reading import Reading
from marketdata.observations import to_observations
from marketdata.publishers.layout import Layout
from marketdata.tables.read import read_table
from marketdata.tables.schema import Column, Schema
from marketdata.tables.sheet import Sheet
from marketdata.tables.table import Table

MARKET_RATES = Schema(
    "NCC's market rates",
    (
        Column("tradedate", "date", required=True),
        Column("assetid1", "code", required=True),
        Column("assetid2", "code", required=True),
        Column("range", "number", required=True),
        Column("discount", "percent", required=True, gaps=True),
        Column("updatetime", "text", gaps=True),
        Column("isin", "text", gaps=True),
    ),
    guarded=False,
)
_SMALLEST_RATE = 0.5
"""A smaller rate was typed as a decimal, and not in percent."""


def flag_unlikely_rates(table: Table, column: str, rows: Mask) -> None:
    """Flag those of these rows whose value cannot be a risk rate in percent."""
    unlikely = problem("bad-risk-rate", "a risk rate is in percent, from 0.5 to 100; write 15 for 15%")
    table.flag(rows & ((table[column] < _SMALLEST_RATE) | (table[column] > 100)), column, unlikely)


def read_market_rates(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """Read each currency's first-level rate against the rouble, in percent. A day's last update counts."""
    table = read_table(sheet, MARKET_RATES, reading)
    rows = table.frame
    # The securities market calls the rouble SUR. It lists currencies too, but with rates of its own.
    first = ((rows["assetid2"] == "RUB") & (rows["range"] == 1) & (rows["assetid1"] != "RUB")).to_numpy()
    if (rows["assetid2"] == "SUR").any() or rows["isin"].astype(str).str.fullmatch(r"[A-Z]{2}\w{9}\d").any():
        securities = problem(
            "securities-market-rates",
            "holds the securities market's risk rates, which are not FX risk rates; give the FX market's table "
            "(the engine `currency`)",
        )
        raise NoTableError(securities.at(sheet.name))
    flag_unlikely_rates(table, "discount", first)
    table.raise_problems()
    updated = pd.Series(rows["updatetime"].astype(str).to_numpy(object)).rank(method="dense").where(first)
    latest = updated == updated.groupby([rows["tradedate"].to_numpy(), rows["assetid1"].to_numpy()]).transform("max")
    pairs = rows["assetid1"].astype(str) + "RUB"
    rates = rows["discount"].where(latest.to_numpy())
    return to_observations(table, rows["tradedate"], pairs, kinds.RISK_RATE, "", rates)


LAYOUT = Layout(phrase("NCC's market risk rates"), MARKET_RATES.fits, read_market_rates)
