from instruments.trades.table import order_rows as order_rows  # noqa  # forwarded
__all__ = ["order_rows"]  # noqa  # forwarded
