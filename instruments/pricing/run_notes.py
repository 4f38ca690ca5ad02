"""What a user should know of a run that priced a portfolio."""

from curves.inputs import MarketInputs
from curves.notes import market_notes
from curves.snapshot import Snapshot
from instruments.pricing.pricer import Valuation, curves_used
from instruments.pricing.prices import flag_notes
from marketdata.base.arrays import Mask
from marketdata.base.days import date_of
from marketdata.base.messages import Message, uncoded
from marketdata.base.version import __version__


def facts_of(snapshot: Snapshot, **more: str) -> dict[str, str]:
    """The `run` table of a job on one market."""
    return {"date": date_of(snapshot.today).isoformat(), "model": snapshot.model.name, **more, "kopeck": __version__}


def valuation_notes(valuation: Valuation, flags: dict[str, Mask], inputs: MarketInputs) -> list[Message]:
    """All that a user should know about how a portfolio was priced."""
    market, portfolio = valuation.market, valuation.portfolio
    notes = [*inputs.notes, *portfolio.notes, *valuation.notes, *flag_notes(valuation, flags)]
    notes += market_notes(market, curves_used(portfolio, market.model), valuation.currencies)
    return notes if len(portfolio) else [uncoded("warning", f"{portfolio.table.name} holds no trades"), *notes]
