"""The margin that one more standard par swap adds to an account or frees, by index, tenor and side."""

from numbers import Real

import numpy as np
import pandas as pd

from curves.model.model import RUB
from instruments.pricing.par import value_at_par
from instruments.pricing.portfolio import read_portfolio
from instruments.pricing.pricer import Valuation
from instruments.pricing.prices import valuation_flags
from instruments.pricing.sensitivities import Sensitivities
from instruments.trades.table import RATE_SWAPS
from instruments.trades.tickets import Ticket
from margin.otc.initial_margin import require_parameters
from margin.otc.orders import Orders, with_orders
from margin.otc.run import MarginRun
from marketdata.base.errors import InputError, some, suggest
from marketdata.base.findings import Findings
from marketdata.base.messages import uncoded
from marketdata.base.words import tenor_years

TENORS, SIDES = ("3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y"), ("pay", "receive")
_USUAL_INDICES = ("KEYRATE", "RUONIA")
_COLUMNS = ["account", "index", "tenor", "side", "notional", "par_rate", "im_change"]


def marginal_findings(run: MarginRun, account: str | None, notional: float) -> Findings:
    """See `Book.marginal`. Each swap joins its own copy of the account, and all are margined in one pass."""
    accounts = run.accounts
    if not isinstance(notional, Real) or not 1e3 <= notional <= 1e13:
        raise InputError(f"the notional is {notional!r}; give roubles, from a thousand to ten trillion")
    if account is None and len(accounts.names):
        account = str(accounts.names[int(accounts.margin.im.argmax())])
    if account is not None and account not in accounts.places:
        raise InputError(f"there is no account {account!r}; {suggest(account, accounts.names)}")
    row, wanted = accounts.places.get(account or "", -1), _indices(run, account)
    indices = [index for index in wanted if _can_margin(run, index)]
    left_out = [index for index in wanted if index not in indices]
    notes = [uncoded("note", f"the quotes or the parameters do not cover a new swap on {some(left_out)}")] * bool(
        left_out
    )
    if not indices:
        return Findings({"marginal": pd.DataFrame(columns=_COLUMNS)}, [*run.margin_notes, *notes], run.facts)

    swaps = pd.concat([_swaps(run, index, notional) for index in indices], ignore_index=True)
    struck, each = _struck(run, swaps), np.arange(len(swaps))
    added = Orders(Sensitivities(struck), each, len(each), run.parameters)
    im = with_orders(accounts, np.full(len(each), row), added).im
    swaps = swaps.assign(account=account or "", par_rate=struck.portfolio.table["rate"])
    swaps["im_change"] = im - np.append(accounts.margin.im, 0)[row]
    table = swaps.loc[~valuation_flags(struck)["extrapolated"], _COLUMNS].reset_index(drop=True)
    return Findings({"marginal": table}, [*run.margin_notes, *notes], run.facts)


def _indices(run: MarginRun, account: str | None) -> list[str]:
    """Those of the account's swaps, most used first; for an account without any, the market's usual ones."""
    trades, model = run.valuation.portfolio.trades, run.valuation.market.model
    own = trades["index"][(trades["account"] == account) & trades["product"].isin(RATE_SWAPS)].value_counts()
    return own.index[own > 0].tolist() or [index for index in _USUAL_INDICES if index in model.indices]


def _swaps(run: MarginRun, index: str, roubles: float) -> pd.DataFrame:
    """The notional is in the index's currency, to two figures. A swap whose only coupon fixes today is left out."""
    market = run.valuation.market
    convention = market.model.indices[index]
    market.require(currencies={convention.currency} - {RUB})
    shortest = tenor_years(convention.period) if convention.kind == "term" else 0
    rows = [(index, tenor, side) for tenor in TENORS if tenor_years(tenor) > shortest for side in SIDES]
    notional = float(f"{roubles / market.fx[convention.currency]:.2g}")
    return pd.DataFrame(rows, columns=["index", "tenor", "side"]).assign(notional=notional)


def _struck(run: MarginRun, swaps: pd.DataFrame) -> Valuation:
    """As tickets, so that each is the very order that a trader would type."""
    tickets = [Ticket(f"{side} {size:.0f} {tenor} {index}") for index, tenor, side, size in swaps.to_numpy()]
    return value_at_par(read_portfolio(tickets, run.inputs.snapshot, orders=True, par="any"), run.valuation.market)


def _can_margin(run: MarginRun, index: str) -> bool:
    try:
        risk = Sensitivities(_struck(run, _swaps(run, index, 1e9).tail(1)))
        require_parameters(risk.factors, risk.currencies, risk.valuation.market.model, run.parameters)
    except InputError:
        return False
    return True
