"""A book's collateral asset by asset, and whether each account has the cash for today's payments in each currency."""

import numpy as np
import pandas as pd

from margin.otc.book import Book
from margin.otc.holdings import complete

_HALF_A_KOPECK = 0.005


def collateral_table(book: Book) -> pd.DataFrame:
    """The table `account, asset, currency, amount, haircut, value, value_rub`.

    `asset` is a security's name, or the currency of cash. `amount` is before the haircut and `value` is after it, both
    in that currency. `value_rub` is at the central rate (clause 2.1).
    """
    held = complete(book.collateral)
    table = pd.DataFrame(
        {
            "account": held["account"],
            "asset": held["security"].where(held["security"] != "", held["currency"]),
            "currency": held["currency"],
            "amount": held["market_value"],
            "haircut": held["haircut"],
            "value": held["amount"],
            "value_rub": held["amount"] * np.array([book.market.central[each] for each in held["currency"]]),
        }
    )
    return table.astype({"asset": "str"}).sort_values("account", kind="stable", ignore_index=True)


def funding_table(book: Book) -> pd.DataFrame:
    """The table `account, currency, posted, net, shortfall`, with amounts in that currency.

    `posted` is cash only. `net` is today's variation margin, settlements and interest, positive if the account receives
    them. `shortfall` is what it must pay beyond the cash that it has posted. It is never part of the call.
    """
    held = complete(book.collateral)
    cash = held[held["security"] == ""]
    currencies = pd.Index(sorted({*book.vm, *book.due, *cash["currency"]}), dtype="str")
    posted, net = np.zeros((2, len(book.accounts), len(currencies)))
    cells = book.accounts.get_indexer(pd.Index(cash["account"])), currencies.get_indexer(pd.Index(cash["currency"]))
    np.add.at(posted, cells, cash["market_value"].to_numpy(float))
    for at, currency in enumerate(currencies):
        net[:, at] = book.vm.get(currency, 0.0) + book.due.get(currency, 0.0)
    rows, columns = np.nonzero((posted != 0) | (np.abs(net) >= _HALF_A_KOPECK))
    figures = {"posted": posted, "net": net, "shortfall": np.maximum(-net - posted, 0) + 0.0}
    keys = {"account": book.accounts[rows], "currency": currencies[columns]}
    return pd.DataFrame(keys | {name: each[rows, columns] for name, each in figures.items()})
