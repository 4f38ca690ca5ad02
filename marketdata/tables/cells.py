from marketdata.tables.columns import ParsedColumn as Parsed  # noqa  # forwarded
__all__ = ["Parsed"]  # noqa  # forwarded
