from marketdata.base.notes import emits_warnings as issuing_warnings  # noqa  # forwarded
__all__ = ["issuing_warnings"]  # noqa  # forwarded
