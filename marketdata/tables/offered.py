from marketdata.inputs import TableSources as TableSources  # noqa  # forwarded
__all__ = ["TableSources"]  # noqa  # forwarded
