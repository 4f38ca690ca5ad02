from instruments.base.product import TradeGroup as TradeGroup  # noqa  # forwarded
__all__ = ["TradeGroup"]  # noqa  # forwarded
