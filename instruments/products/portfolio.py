from instruments.pricing.portfolio import Portfolio as Portfolio  # noqa  # forwarded
from instruments.pricing.portfolio import build_portfolio as resolved  # noqa  # forwarded
from instruments.pricing.portfolio import resolve_portfolio as portfolio_of  # noqa  # forwarded
__all__ = ["Portfolio", "resolved", "portfolio_of"]  # noqa  # forwarded
