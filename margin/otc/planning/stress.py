"""Stress: full revaluation under each scenario, then margin again, so that the answer is the whole call."""

import numpy as np
import pandas as pd

from margin.otc.book import Book
from margin.otc.collateral import Balances
from margin.otc.holdings import fixed_security_notes
from margin.otc.many_markets import coarse_grid_notes
from margin.otc.planning.limits import limit_checks
from margin.otc.planning.reverse_stress import reverse_stress
from margin.otc.planning.scenarios import ScenarioResults, scenario_markets
from marketdata.base.messages import format_list, note
from marketdata.base.notes import Findings
from marketdata.tables.table import Table


def stress_test(book: Book, limits: Table | None, scenarios: Table | None) -> Findings:
    """See `kopeck.stress`."""
    moved, today, count = scenario_markets(book.market, scenarios), book.balances, len(book.accounts)
    after = Balances.stacked([each.balances for each in book.with_stresses(moved.markets, "Margining scenarios")])
    npv_change, im_change = after.npv - today.npv, after.im - today.im
    npv_change[np.abs(npv_change) < 1e-12 * np.abs(today.npv) + 1e-6] = 0  # The same NPV, summed in another order.
    results = ScenarioResults.from_npv_change(book, moved, npv_change)
    table = pd.DataFrame(
        {
            "scenario": moved.names.repeat(count),
            "account": book.accounts[np.tile(np.arange(count), len(moved.names))],
            "npv_change": npv_change.ravel(),
            "im": after.im.ravel(),
            "call": after.call.ravel(),
            "im_change": im_change.ravel(),
            "security_level": after.security_level.ravel(),
            "loss": results.loss.ravel(),
            **book.addon_column(after.placeholder_addon.ravel()),
        }
    )
    worst = table.iloc[after.security_level.argmin(axis=0) * count + np.arange(count)]
    reverse = reverse_stress(book, results, after.security_level)
    checked = limit_checks(book, limits, scenarios, results)
    tables = {
        "scenarios": table,
        "worst": worst[["account", *table.columns.drop("account")]].reset_index(drop=True),
        **reverse.tables,
        "moves": moved.moves,
        **checked.tables,
    }
    notes = [*moved.notes, *coarse_grid_notes(book.positions), *reverse.notes, *checked.notes]
    unmoved = ~npv_change.any(axis=1) & (im_change < 0.005).all(axis=1)
    if scenarios is None:
        notes.append(
            note(
                "built-in-scenarios-assume",
                "the built-in scenarios assume the moves that history does not give, such as that of volatility; "
                "the table `moves` says which",
            )
        )
    elif unmoved.any():
        names = format_list(moved.names[np.flatnonzero(unmoved)])
        notes.append(note("scenario-moves-nothing", "no trade of this book is moved by {scenarios}", scenarios=names))
    if book.collateral.empty:
        notes.append(note("no-collateral", "no collateral is given, so a call is the whole requirement"))
    return Findings(tables, [*notes, *fixed_security_notes(book.collateral)])
