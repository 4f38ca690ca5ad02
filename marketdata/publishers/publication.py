from marketdata.publishers.exchange_tables import Publication as Publication  # noqa  # forwarded
__all__ = ["Publication"]  # noqa  # forwarded
