from marketdata.base.reading import path_text as path_text  # noqa  # forwarded
__all__ = ["path_text"]  # noqa  # forwarded
