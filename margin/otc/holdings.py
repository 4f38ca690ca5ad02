"""What each account has posted as collateral: cash, and securities with their haircuts.

A book holds them as a frame with these columns. Amounts are in the row's own currency.

- `account` and `currency`.
- `amount`: what counts as collateral, after the haircut.
- `security`: its name, or an empty string for cash.
- `market_value`: the value before the haircut.
- `haircut`: in percent.
- `date`: the day of the balance, if the file gives one.

The first three are enough for undated cash, and they are all that older ledgers store. `complete` adds the others.
"""

import datetime as dt
from typing import Any

import numpy as np
import pandas as pd

from curves.model.model import Model
from marketdata.base.messages import Message, format_list, note, phrase, problem, suggest, warning
from marketdata.base.reading import DEFAULT_READING, Reading
from marketdata.tables.read import read_table
from marketdata.tables.schema import CURRENCIES, DATE, Column, Schema, UnreadColumns
from marketdata.tables.sheet import Sheet
from marketdata.tables.sources import Source
from marketdata.tables.table import BLANK_CELL, Table

COLLATERAL = Schema(
    "collateral",
    (
        Column("account", "text", True, ("счет", "портфель", "расчетный код"), groups_rows=True),
        Column("currency", "code", True, ("ccy", "валюта"), CURRENCIES),
        Column("amount", "number", True, ("сумма",), unless="security"),
        Column("date", "date", aliases=DATE.aliases),
        Column("security", "text", aliases=("ценная бумага", "бумага"), fallbacks=("isin", "secid")),
        Column("quantity", "number", aliases=("qty", "количество")),
        Column("price", "number", aliases=("dirty price", "цена")),
        Column("haircut", "percent", aliases=("дисконт",)),
    ),
    unread=UnreadColumns(level="warning"),  # A column that is passed over, such as "blocked", may overstate the funds.
)
NO_COLLATERAL = pd.DataFrame({"account": pd.array([], "str"), "currency": pd.array([], "str"), "amount": np.zeros(0)})
_KOPECK = 0.01


def read_collateral(source: Source | list[Sheet], model: Model | None, reading: Reading = DEFAULT_READING) -> Table:
    """Read and check the rows of every date. Without a model, any currency passes."""

    def check(table: Table) -> None:
        if model is not None:
            _check_currencies(table, model)
        _check_assets(table)
        frame = table.frame
        dated = frame["account"].isin(frame["account"][frame["date"].notna()])
        undated = problem("undated-balance", "is blank, but the account's other rows have dates; give this one's too")
        table.flag(dated & frame["date"].isna(), "date", undated)

    return read_table(source, COLLATERAL, reading, check)


def _check_currencies(table: Table, model: Model) -> None:
    names = table.frame["currency"]

    def unknown(at: int) -> Message:
        name = names.iloc[at]
        return problem(
            "unknown-currency", "unknown currency {name!r}; {fix}", name=name, fix=suggest(name, model.currency)
        )

    table.flag(~names.isin([*model.currency, ""]), "currency", unknown)


def _check_assets(table: Table) -> None:
    """A row is either cash, with an amount, or a security, with a quantity, a price and a haircut."""
    is_security, haircut = np.asarray(table["security"] != ""), table["haircut"]
    table.flag(~is_security & np.isnan(table["amount"] if "security" in table.headers else 0.0), "amount", BLANK_CELL)
    unnamed = problem("unnamed-security", "is for a security; name it in the column security, or clear this cell")
    for column in ("quantity", "price"):
        table.flag(~is_security & ~np.isnan(table[column]), column, unnamed)
        table.flag(is_security & np.isnan(table[column]), column, BLANK_CELL)
        table.flag(table[column] < 0, column, problem("negative-security", "is below zero; give what is posted"))
    missing = problem("no-haircut", "a security needs a haircut, in percent; write 0 if it counts in full")
    table.flag(is_security & np.isnan(haircut), "haircut", missing)
    outside = problem("bad-haircut", "is not between 0 and 100; give the haircut in percent")
    table.flag((haircut < 0) | (haircut > 100), "haircut", outside)
    worth = table["quantity"] * table["price"]
    table.flag(
        is_security & (np.abs(table["amount"] - worth) > _KOPECK),
        "amount",
        lambda at: problem(
            "security-amount-differs",
            "is not quantity × price, which is {worth:,.2f}; leave it blank for a security",
            worth=worth[at],
        ),
    )
    if (small := is_security & (haircut > 0) & (haircut < 1)).any():
        first = int(small.argmax())
        fraction = warning(
            "haircut-may-be-fraction",
            "is read as {haircut:g}%; if you mean {percent:g}%, write that",
            haircut=haircut[first],
            percent=100 * haircut[first],
        )
        table.notes.append(fraction.at(table.file_of(first), int(table.rows[first]), table.headers["haircut"]))


def load_collateral(
    source: Source | None, model: Model, date: dt.date, reading: Reading = DEFAULT_READING
) -> tuple[pd.DataFrame, list[Message]]:
    """What is posted on a valuation date, with the notes on its file.

    Each account's balances are those of its latest date on or before `date`.
    """
    if source is None:
        return NO_COLLATERAL, []
    table = read_collateral(source, model, reading)
    rows = table.frame.astype(dict.fromkeys(("account", "currency", "security"), "str"))
    known = rows["date"].where(rows["date"] <= pd.Timestamp(date))
    current = rows[rows["date"].isna() | (known == known.groupby(rows["account"]).transform("max"))]
    notes = list(table.notes)
    if later := sorted(set(rows["account"]) - set(current["account"])):
        too_late = warning(
            "collateral-dated-later",
            "every balance of {accounts} is dated after {date}, so none counts; add the balances of that day",
            accounts=format_list(later),
            date=date,
        )
        notes.append(too_late.at(table.name))
    value, haircut = (current["quantity"] * current["price"]).fillna(current["amount"]), current["haircut"].fillna(0.0)
    held = current.assign(amount=value * (1 - haircut / 100), market_value=value, haircut=haircut)
    columns = [*NO_COLLATERAL.columns, "security", "market_value", "haircut", "date"]
    return held[columns].reset_index(drop=True), notes


def complete(holdings: pd.DataFrame) -> pd.DataFrame:
    """The holdings with every column. A row that has only an amount is cash, with no haircut and no date."""
    blank: dict[str, Any] = {"security": "", "market_value": np.nan, "haircut": 0.0, "date": pd.NaT}
    whole = holdings.reset_index(drop=True).assign(**{name: blank[name] for name in blank if name not in holdings})
    return whole.fillna({"security": "", "market_value": whole["amount"], "haircut": 0.0})


def fixed_security_notes(holdings: pd.DataFrame) -> list[Message]:
    """Say that a move of the market does not reach the prices of the securities, if there are any."""
    if "security" not in holdings or not (names := sorted(set(holdings["security"].dropna()) - {""})):
        return []
    return [
        note(
            "securities-not-stressed",
            "the securities in collateral keep today's price and haircut, though the move would change them: {names}",
            names=format_list(names),
        )
    ]


def old_balance_notes(holdings: pd.DataFrame, history: pd.DataFrame, today: dt.date) -> list[Message]:
    """Name the accounts whose balances are older than cash that a ledger's `history` has booked before today.

    A balance is that before its own day's cash moves, so the cash of that day makes it old too.
    """
    dates = complete(holdings).dropna(subset="date").groupby("account")["date"].max()
    if dates.empty:
        return []
    moved = history[(history["date"] < pd.Timestamp(today)) & (history[["mtm", "due"]].abs().max(axis=1) >= _KOPECK)]
    old = dates[moved.groupby("account")["date"].max().reindex(dates.index) >= dates]
    if old.empty:
        return []
    balances = [phrase("{account} ({date})", account=account, date=date.date()) for account, date in old.items()]
    return [
        note(
            "old-collateral-balance",
            "these balances of collateral do not show the cash that the ledger has booked since: {balances}",
            balances=format_list(balances),
        )
    ]
