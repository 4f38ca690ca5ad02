from marketdata.load import MarketFile as MarketFile  # noqa  # forwarded
from marketdata.load import market_files as market_files  # noqa  # forwarded
from marketdata.load import source_paths as source_paths  # noqa  # forwarded
__all__ = ["MarketFile", "market_files", "source_paths"]  # noqa  # forwarded
