from instruments.trades.reading import TradeDict as Row  # noqa  # forwarded
from instruments.trades.reading import TradeSource as TradeSource  # noqa  # forwarded
__all__ = ["Row", "TradeSource"]  # noqa  # forwarded
