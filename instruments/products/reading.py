from instruments.pricing.portfolio import read_portfolio as read_portfolio  # noqa  # forwarded
__all__ = ["read_portfolio"]  # noqa  # forwarded
