from instruments.trades.checks import ParAllowed as ParAllowed  # noqa  # forwarded
__all__ = ["ParAllowed"]  # noqa  # forwarded
