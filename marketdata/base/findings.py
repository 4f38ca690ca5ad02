from marketdata.base.notes import Findings as Findings  # noqa  # forwarded
__all__ = ["Findings"]  # noqa  # forwarded
