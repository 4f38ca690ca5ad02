from curves.analysis.notes import market_notes as market_notes  # noqa  # forwarded
__all__ = ["market_notes"]  # noqa  # forwarded
