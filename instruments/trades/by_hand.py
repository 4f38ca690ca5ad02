from instruments.trades.typed import DEFAULT_ACCOUNT as DEFAULT_ACCOUNT  # noqa  # forwarded
__all__ = ["DEFAULT_ACCOUNT"]  # noqa  # forwarded
