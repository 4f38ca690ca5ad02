"""What a PDF shows of the market besides the job's own tables."""

import pandas as pd

from curves.analysis.tables import curve_lines, discounting_table, fx_table, quotes_table, smile_lines
from curves.market import CalibratedMarket
from marketdata.base.days import date_of
from reports.otc.market import MarketTables


def market_exhibits(market: CalibratedMarket, files: pd.DataFrame) -> MarketTables:
    """Worked out only when a PDF is written."""
    return MarketTables(
        date=date_of(market.today),
        lines=curve_lines(market),
        quotes=quotes_table(market),
        smiles=smile_lines(market),
        fx_rates=fx_table(market),
        discounting=discounting_table(market.model),
        files=files,
    )
