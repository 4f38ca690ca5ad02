"""The trades that an account may be hedged with: those that the user names, or else the like of its own."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from curves.model.model import RUB, Model
from instruments.pricing.par_trades import Family, pair_families, par_trades
from instruments.pricing.pricer import Valuation, summing
from instruments.pricing.sensitivities import Sensitivities
from instruments.products.reading import read_portfolio
from margin.otc.accounts import Accounts
from margin.otc.exposure import margined_currencies
from margin.otc.initial_margin import require_parameters
from marketdata.base import words
from marketdata.base.arrays import Ints
from marketdata.base.errors import InputError, some, suggest
from marketdata.base.messages import Message, uncoded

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


def _named(name: str, model: Model) -> list[Family]:
    """What `--with` means by an index, a curve, a pair or a currency."""
    code = words.code(name)
    if code in model.indices and model.indices[code].curve:
        return [Family(code)]
    if code in model.curve:
        recipe = model.curve[code]
        return [Family(recipe.index)] if recipe.index else pair_families(str(recipe.pair), model)
    pair = f"{code}{RUB}" if code in model.currency else code
    if pair not in model.pairs:
        known = [*model.curve, *model.pairs]
        raise InputError(f"--with {name}: the model {model.name} has no such curve or pair; {suggest(code, known)}")
    return [Family(pair=pair)]


def _held(accounts: Accounts, row: int) -> dict[Family, Ints]:
    """The account's live trades, by the families that are like them."""
    portfolio, model = accounts.valuation.portfolio, accounts.market.model
    own = (accounts.positions.holder == row) & portfolio.live
    held: dict[Family, list[Ints]] = {}
    for group in (group for group in portfolio.groups if own[group.trades].any()):
        kind = group.kind
        indices = [name for name in (kind.rate_index, kind.second_index) if name in model.indices]
        families = [Family(name) for name in indices]
        if kind.pair in model.pairs:
            families += [
                each for each in pair_families(kind.pair, model) if kind.product == "XCCY" or not each.rate_index
            ]
        for family in families:
            held.setdefault(family, []).append(group.trades[own[group.trades]])
    return {family: np.concatenate(trades) for family, trades in held.items()}


def _own(accounts: Accounts, row: int, held: dict[Family, Ints]) -> list[Family]:
    """Those of its trades, and forwards in each currency that it is exposed to."""
    exposed = [currency for currency, revaluation in accounts.exposure.fx.items() if revaluation.profile[row].any()]
    return [*held, *(Family(pair=f"{currency}{RUB}") for currency in exposed)]


def _largest_expiries(accounts: Accounts, trades: Ints | None) -> list[int]:
    """The expiries at which some trades have the most net delta."""
    if trades is None:
        return []
    portfolio, risk = accounts.valuation.portfolio, accounts.risk
    expiries, codes = np.unique(portfolio.expiry[trades], return_inverse=True)
    deltas = risk.deltas(summing(codes, len(expiries)) @ portfolio.weights[trades], risk.factors)
    largest = np.argsort(-np.abs(deltas).sum(axis=(1, 2)), kind="stable")[:_OWN_EXPIRIES]
    return [int(each) for each in np.sort(expiries[largest])]
