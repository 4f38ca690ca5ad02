"""A what-if's tables: accounts and delta ladders before and after, and the orders."""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from curves.curve import KEY_TENORS
from instruments.pricing.prices import par_rates
from instruments.pricing.scenarios import TENORS
from margin.otc.contract_terms import within_price_limit
from margin.otc.orders import Orders
from margin.otc.planning.standing import Standing
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError
from marketdata.base.messages import uncoded
from marketdata.tables.columns import names_of

_TERMS = ("rate", "fx_rate", "spread")
"""Those of an order that are shown beside their par."""
_ORDER_COLUMNS = ["id", "account", "pool", "npv", "npv_rub", "im", "within_price_limit"]
_ORDER_COLUMNS += [name for term in _TERMS for name in (term, f"par_{term}")]
TableOrMaker = pd.DataFrame | Callable[[], pd.DataFrame]


class TablesOnDemand(Mapping[str, pd.DataFrame]):
    """Tables by name, of which some are laid out only when first read: that costs more than margining an order."""

    def __init__(self, tables: Mapping[str, TableOrMaker]) -> None:
        self._tables = dict(tables)

    def __getitem__(self, name: str) -> pd.DataFrame:
        if not isinstance(table := self._tables[name], pd.DataFrame):
            table = self._tables[name] = table()
        return table

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)


def accounts_table(names: pd.Index, before: Standing, after: Standing) -> pd.DataFrame:
    """`before` lacks the accounts that the orders open."""
    before = before.widened(len(names) - len(before.im))
    amounts = {
        "im_before": before.im,
        "im_after": after.im,
        "im_change": after.im - before.im,
        "npv_change": after.npv - before.npv,
        "requirement_before": before.requirement,
        "requirement_after": after.requirement,
        "security_level_before": before.security_level,
        "security_level_after": after.security_level,
    }
    # From a dict, pandas takes three times as long, most of it over the headers.
    table = pd.DataFrame(np.array(list(amounts.values())).T, copy=False)
    table.insert(0, -1, names.array)
    table.columns = pd.Index(_texts(("account", *amounts)))
    return table


def orders_table(orders: Orders | None) -> TableOrMaker:
    """Each order as struck, with its price limit (clause 5.3). The figures are worked out at once."""
    if orders is None:
        return pd.DataFrame(columns=_ORDER_COLUMNS)
    valuation, parameters = orders.valuation, orders.parameters
    if parameters.k is None:
        mend = "missing parameter: the price limit of an order needs k; add it at the top"
        raise InputError(uncoded("error", mend, parameters.file))
    trades, im, par = valuation.portfolio.table, orders.margin_alone(), par_rates(valuation)
    columns = {"id": trades["id"], "account": trades["account"], "pool": valuation.portfolio.pools}
    columns |= {"npv": valuation.npv, "npv_rub": valuation.npv_rub, "im": im}
    columns["within_price_limit"] = within_price_limit(valuation.npv_rub, im, parameters.k)
    for term in _TERMS:
        columns |= {term: trades[term], f"par_{term}": par[f"par_{term}"]}
    return partial(_with_plain_labels, columns)


def _with_plain_labels(columns: dict[str, Any]) -> pd.DataFrame:
    labels = {name: _texts(names_of(columns[name])).take(columns[name].codes) for name in ("account", "pool")}
    return pd.DataFrame(columns | labels)


def ladders_table(names: pd.Index, rows: Ints, factors: tuple[str, ...], before: Floats, after: Floats) -> pd.DataFrame:
    """From the deltas of some `rows` among the accounts: all key tenors of each curve that one depends on."""
    account, factor = np.nonzero(before.any(axis=2) | after.any(axis=2))
    before, after = before[account, factor].ravel(), after[account, factor].ravel()
    columns = {
        "account": names.array.take(rows[account].repeat(TENORS)),
        "curve": _texts(factors).take(factor.repeat(TENORS)),
        "tenor": _texts(KEY_TENORS).take(np.tile(np.arange(TENORS), len(account))),
        "before": before,
        "after": after,
        "change": after - before,
    }
    return pd.DataFrame(columns)


@lru_cache(maxsize=64)
def _texts(names: tuple[str, ...]) -> pd.api.extensions.ExtensionArray:
    """Names to `take` a column from, which is quicker than making one from strings."""
    return pd.array(names, dtype="str")
