"""A loaded book, which answers questions without being priced again."""

import datetime as dt
from collections.abc import Iterable, Mapping

import pandas as pd

from curves.model.files import ModelSource
from instruments.trades.reading import TradeSource
from instruments.trades.table import order_rows
from kopeck.api.curves import curves_result
from kopeck.api.hedge import hedge_result
from kopeck.api.load_market import Market, MarketSource
from kopeck.api.loading import LedgerSource, load_run
from kopeck.api.margin import margin_result
from kopeck.api.price import price
from margin.otc.parameters import ParameterSource
from margin.otc.planning.marginal import marginal_findings
from margin.otc.planning.scenarios import read_scenarios
from margin.otc.planning.what_if import WhatIfs, parallel_move
from margin.otc.run import MarginRun
from marketdata.base.notes_as_warnings import issuing_warnings
from marketdata.base.reading import AS_FOUND, Reading
from marketdata.tables.sources import Source
from reports.otc.what_if import FORMATS as WHAT_IF_FORMATS
from reports.otc.what_if import what_if_pages
from reports.result import Result


class Book:
    """A book that has been priced and bumped once. Get one from `load_book`.

    No question changes it, so any number of threads may ask at once.
    """

    def __init__(self, run: MarginRun, reading: Reading) -> None:
        self._run, self._reading, self._what_ifs = run, reading, WhatIfs(run, reading)
        self._market = Market(run.valuation.market, run.inputs)

    def __repr__(self) -> str:
        return f"<Book of {len(self._run.valuation.portfolio):,} trades on {self._run.facts['date']}>"

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make the book's figures wrong. Every answer repeats them in its `notes`."""
        return tuple(dict.fromkeys(note.message for note in self._run.margin_notes if note.level == "warning"))

    @issuing_warnings
    def margin(self, *, attribution: bool = False) -> Result:
        """As `kopeck.margin`."""
        return margin_result(self._run, attribution)

    @issuing_warnings
    def what_if(
        self,
        orders: TradeSource | None = None,
        *,
        account: str | None = None,
        rates: Mapping[str, float] | None = None,
        fx: Mapping[str, float] | None = None,
        volatility: float = 0.0,
    ) -> Result:
        """As `kopeck.what_if`. Orders alone price nothing but themselves; a market move reprices the book."""
        moves = bool(rates or fx or volatility)
        move = parallel_move(self._run.valuation.market, rates or {}, fx or {}, volatility) if moves else {}
        found = self._what_ifs.answer(orders, account, move)
        return Result(
            name="what-if",
            title="What if",
            tables=found.tables,
            facts=found.facts,
            remarks=found.notes,
            shown=[name for name in found.tables if name != "deltas"],
            formats=WHAT_IF_FORMATS,
            pages=what_if_pages,
            inputs=[orders, *self._run.paths],
        )

    def basket(self, orders: TradeSource, *, account: str | None = None) -> pd.DataFrame:
        """Orders as `what_if` takes them, with dates and par rates filled in. Saved as CSV, it is an orders file."""
        return order_rows(self._what_ifs.struck(orders, account).portfolio.table)

    @issuing_warnings
    def marginal(self, account: str | None = None, *, notional: float = 1e9) -> Result:
        """The margin that one more par swap adds to an account, by default the largest, or below zero frees.

        `notional` is in roubles. The table `marginal` has a row for each of the account's indices, tenor and side.
        """
        found = marginal_findings(self._run, account, notional)
        return Result(
            name="marginal",
            title="Marginal margin",
            tables=found.tables,
            facts=found.facts,
            remarks=found.notes,
            formats=WHAT_IF_FORMATS,
            inputs=self._run.paths,
        )

    @issuing_warnings
    def hedge(
        self, *, account: str | None = None, most: int = 5, pool: str = "RUB", curves: str | Iterable[str] | None = None
    ) -> Result:
        """As `kopeck.hedge`."""
        return hedge_result(self._run, account, most, pool, curves)

    @issuing_warnings
    def stress(self, scenarios: Source | None = None) -> Result:
        """As `kopeck.stress`; by default under the scenarios that the book was loaded with."""
        from kopeck.api.stress import stress_result

        if scenarios is None:
            return stress_result(self._run)
        table = read_scenarios(scenarios, self._run.valuation.market.model, self._reading)
        return stress_result(self._run.under(table, scenarios))

    @issuing_warnings
    def forecast(self, days: int = 10) -> Result:
        """As `kopeck.forecast`."""
        from kopeck.api.forecast import forecast_result

        return forecast_result(self._run, days)

    @issuing_warnings
    def price(self, trades: TradeSource, *, cashflows: bool = False, greeks: bool = False) -> Result:
        """As `kopeck.price`, of any trades on the book's market."""
        return price(trades, self._market, cashflows=cashflows, greeks=greeks, reading=self._reading)

    @issuing_warnings
    def curves(self) -> Result:
        """As `kopeck.curves`, of the book's market."""
        return curves_result(self._run.inputs, self._run.valuation.market)


@issuing_warnings
def load_book(
    trades: TradeSource | None = None,
    market: MarketSource | None = None,
    params: ParameterSource = None,
    *,
    collateral: Source | None = None,
    limits: Source | None = None,
    scenarios: Source | None = None,
    ledger: LedgerSource | None = None,
    date: str | dt.date | None = None,
    model: ModelSource = None,
    reading: Reading = AS_FOUND,
) -> Book:
    """Price and bump a book once, for any number of questions. The arguments are those of `margin`.

    `ledger` stands in for the trades, the market and the parameters: the book is then its latest day.
    """
    run = load_run(
        trades, market, params, collateral, date, model, reading, every_curve=True, par="tickets", limits=limits,
        scenarios=scenarios, ledger=ledger,
    )  # fmt: skip
    return Book(run, reading)
