"""The hedges of one account as orders, and its margin with them."""

from collections.abc import Sequence
from itertools import count, islice

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from curves.model.model import RUB, Model
from instruments.pricing.par import HEDGE_COLUMNS, HedgeFamily, pair_families, par_trades
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation, summation_matrix
from instruments.pricing.sensitivities import Sensitivities
from margin.otc.accounts import Accounts
from margin.otc.exposure import margined_currencies
from margin.otc.initial_margin import require_parameters
from margin.otc.orders import Orders, with_orders
from margin.otc.planning.hedge_search import HedgedMargin, best_hedges
from margin.otc.run import MarginRun
from marketdata.base import words
from marketdata.base.arrays import Floats, Ints
from marketdata.base.errors import InputError, some, suggest
from marketdata.base.findings import Findings
from marketdata.base.messages import Message, uncoded

ROUBLE_LOT, FOREIGN_LOT = 1_000_000, 10_000
MOST_HEDGES = 20


def hedges(run: MarginRun, *, account: str | None, most: int, pool: str, curves: Sequence[str]) -> Findings:
    """See `kopeck.hedge`."""
    accounts, pool = run.accounts, words.code(pool)
    if not 1 <= most <= MOST_HEDGES or not len(accounts.names):
        raise InputError(f"hedging needs a book with trades, and room for 1 to {MOST_HEDGES} hedges")
    if pool not in accounts.market.model.currency:
        raise InputError(f"unknown pool {pool!r}; {suggest(pool, accounts.market.model.currency)}")
    notes = [*run.margin_notes]
    if account is None:
        account = str(accounts.names[int(accounts.margin.im.argmax())])
        if len(accounts.names) > 1:
            notes.append(
                uncoded("note", f"{account} has the largest margin and is hedged; choose another with --account")
            )
    if account not in accounts.places:
        raise InputError(f"there is no account {account!r}; {suggest(account, accounts.names)}")

    notes += _pool_notes(accounts, account, pool)
    families, more = candidates_for(accounts, accounts.places[account], curves, pool)
    orders = _orders(accounts, account, families, most) if families else pd.DataFrame(columns=HEDGE_COLUMNS)
    table, last = _before_and_after(run, account, orders)
    return Findings({"accounts": table, "orders": orders}, list(dict.fromkeys([*notes, *more, *last])), run.facts)


def _pool_notes(accounts: Accounts, account: str, pool: str) -> list[Message]:
    """Another pool discounts on other curves, whose risk the hedges then add."""
    portfolio = accounts.valuation.portfolio
    held = sorted(set(portfolio.pools[(accounts.positions.holder == accounts.places[account]) & portfolio.live]))
    if not held or pool in held:
        return []
    return [uncoded("note", f"the hedges are in the {pool} pool, where {account} has no trade; try --pool {held[0]}")]


def _orders(accounts: Accounts, account: str, families: list[pd.DataFrame], most: int) -> pd.DataFrame:
    candidates = pd.concat(families, ignore_index=True)
    candidates["id"] = candidates.index.astype("str")
    margin = HedgedMargin(accounts, accounts.places[account], priced(candidates, accounts))
    with threadpool_limits(1, user_api="blas"):  # Its matrices are too small to share out.
        notionals = best_hedges(margin, _lots(candidates, accounts.market.model), most)
    orders, notionals = candidates[notionals != 0].reset_index(drop=True), notionals[notionals != 0]
    taken = set(accounts.valuation.portfolio.trades["id"].tolist())
    free = (name for number in count(1) if (name := f"HEDGE{number}") not in taken)
    return pd.DataFrame(orders).assign(
        id=list(islice(free, len(orders))),
        account=account,
        side=orders["side"].where(notionals > 0, orders["side"].map({"receive": "pay", "buy": "sell"})),
        notional=np.abs(notionals),
    )


def _lots(candidates: pd.DataFrame, model: Model) -> Floats:
    rouble_indices = [name for name, index in model.indices.items() if index.currency == RUB]
    return np.where(candidates["pair"].isna() & candidates["index"].isin(rouble_indices), ROUBLE_LOT, FOREIGN_LOT)


def _before_and_after(run: MarginRun, account: str, orders: pd.DataFrame) -> tuple[pd.DataFrame, list[Message]]:
    """The orders are priced afresh as they are written. They have been paid no margin, so their NPV counts (2.2)."""
    place = run.accounts.places[account]
    before = run.table.iloc[place]
    im, netting, npv = before["im"], before["risk_netting"], 0.0
    notes = [uncoded("note", "no candidate cuts this margin by enough to be worth a trade")]
    if len(orders):
        risk = priced(orders, run.accounts)
        added = with_orders(
            run.accounts, np.array([place]), Orders(risk, np.zeros(len(orders), dtype=int), 1, run.parameters)
        )
        im, netting, npv = added.im[0], added.netting[0], risk.valuation.npv_rub.sum()
        notes = [*added.notes, uncoded("note", "hedges are struck at mid, with no bid-offer cost")]
    more_required = im - before["im"] - npv
    row = {
        "account": account,
        "im_before": before["im"],
        "im_after": im,
        "im_change": im - before["im"],
        "security_level_before": before["security_level"],
        "security_level_after": before["security_level"] + netting - before["risk_netting"] - more_required,
        "requirement_before": before["requirement"],
        "requirement_after": before["requirement"] + more_required,
    }
    return pd.DataFrame([row]), notes


_OWN_EXPIRIES = 6
"""Of each family. Only a hedge that ends with a trade nets with it under clause 2.3.1.3.3."""


def priced(trades: pd.DataFrame, accounts: Accounts) -> Sensitivities:
    """Some trades on the book's market."""
    return Sensitivities(Valuation(read_portfolio(trades, accounts.market.snapshot), accounts.market))


def candidates_for(
    accounts: Accounts, row: int, named: Sequence[str], pool: str
) -> tuple[list[pd.DataFrame], list[Message]]:
    """A table of par trades for each family. One that is `named` must be usable; any other is left out with a note."""
    model, held = accounts.market.model, _held(accounts, row)
    families = [each for name in named for each in _named(name, model)] or _own(accounts, row, held)
    tables, used, notes = [], [], []
    for family in dict.fromkeys(families):
        try:
            table = par_trades(accounts.market, family, pool, _largest_expiries(accounts, held.get(family)))
            if len(table):
                risk, parameters = priced(table, accounts), accounts.parameters
                require_parameters(risk.factors, margined_currencies(risk, parameters), model, parameters)
                tables.append(table)
                used.append(str(family))
        except InputError as error:
            reason = f"{family} cannot be used: {error.problems[0]}"
            if named and not (family.pair and family.rate_index):
                raise InputError(reason) from None
            notes.append(uncoded("note", reason))
    if used:
        notes.append(uncoded("note", f"the candidates are {some(used, 12)}; choose others with --with"))
    return tables, notes


def _named(name: str, model: Model) -> list[HedgeFamily]:
    """What `--with` means by an index, a curve, a pair or a currency."""
    code = words.code(name)
    if code in model.indices and model.indices[code].curve:
        return [HedgeFamily(code)]
    if code in model.curve:
        recipe = model.curve[code]
        return [HedgeFamily(recipe.index)] if recipe.index else pair_families(str(recipe.pair), model)
    pair = f"{code}{RUB}" if code in model.currency else code
    if pair not in model.pairs:
        known = [*model.curve, *model.pairs]
        raise InputError(f"--with {name}: the model {model.name} has no such curve or pair; {suggest(code, known)}")
    return [HedgeFamily(pair=pair)]


def _held(accounts: Accounts, row: int) -> dict[HedgeFamily, Ints]:
    """The account's live trades, by the families that are like them."""
    portfolio, model = accounts.valuation.portfolio, accounts.market.model
    own = (accounts.positions.holder == row) & portfolio.live
    held: dict[HedgeFamily, list[Ints]] = {}
    for group in (group for group in portfolio.groups if own[group.trades].any()):
        kind = group.kind
        indices = [name for name in (kind.rate_index, kind.second_index) if name in model.indices]
        families = [HedgeFamily(name) for name in indices]
        if kind.pair in model.pairs:
            families += [
                each for each in pair_families(kind.pair, model) if kind.product == "XCCY" or not each.rate_index
            ]
        for family in families:
            held.setdefault(family, []).append(group.trades[own[group.trades]])
    return {family: np.concatenate(trades) for family, trades in held.items()}


def _own(accounts: Accounts, row: int, held: dict[HedgeFamily, Ints]) -> list[HedgeFamily]:
    """Those of its trades, and forwards in each currency that it is exposed to."""
    exposed = [currency for currency, revaluation in accounts.exposure.fx.items() if revaluation.profile[row].any()]
    return [*held, *(HedgeFamily(pair=f"{currency}{RUB}") for currency in exposed)]


def _largest_expiries(accounts: Accounts, trades: Ints | None) -> list[int]:
    """The expiries at which some trades have the most net delta."""
    if trades is None:
        return []
    portfolio, risk = accounts.valuation.portfolio, accounts.risk
    expiries, codes = np.unique(portfolio.expiry[trades], return_inverse=True)
    deltas = risk.deltas(summation_matrix(codes, len(expiries)) @ portfolio.weights[trades], risk.factors)
    largest = np.argsort(-np.abs(deltas).sum(axis=(1, 2)), kind="stable")[:_OWN_EXPIRIES]
    return [int(each) for each in np.sort(expiries[largest])]
