from marketdata.tables.sources import named_sources as named_sources  # noqa  # forwarded
__all__ = ["named_sources"]  # noqa  # forwarded
