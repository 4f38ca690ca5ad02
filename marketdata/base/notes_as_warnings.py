from marketdata.base.notes import KopeckWarning as KopeckWarning  # noqa  # forwarded
from marketdata.base.notes import emits_warnings as issuing_warnings  # noqa  # forwarded
__all__ = ["KopeckWarning", "issuing_warnings"]  # noqa  # forwarded
