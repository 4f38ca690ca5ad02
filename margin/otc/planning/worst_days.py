"""The simulation's worst scenarios for a book, before and after orders."""

import pandas as pd

from margin.otc.book import Book
from marketdata.base.errors import InputError
from marketdata.base.messages import problem

_COLUMNS = ["account", "stage", "rank", "date", "loss", "sets_margin", "factors"]


def worst_days_table(book: Book) -> pd.DataFrame:
    """See `kopeck.Book.worst_days`. If the book has orders, only the accounts that they go to are margined again."""
    if not book.margin_model.has_scenarios:
        raise InputError(problem("no-simulation", "only the simulation has worst days; add {arg.method:fhs}"))
    if book.orders is None:
        names, stages = book.accounts, {"before": (book.margin, book.accounts)}
    else:
        before, names = book.orders.before, book.accounts[book.orders.rows]
        stages = {"before": (before.margin, before.accounts), "after": (book.margin_of(book.changed_exposure), names)}
    parts = [
        tables["worst_days"].assign(stage=stage)
        for stage, (margin, accounts) in stages.items()
        if "worst_days" in (tables := margin.extra_tables(accounts.tolist()))
    ]
    table = pd.concat(parts) if parts else pd.DataFrame(columns=_COLUMNS)
    return table.loc[table["account"].isin(names), _COLUMNS].sort_values("account", kind="stable", ignore_index=True)
