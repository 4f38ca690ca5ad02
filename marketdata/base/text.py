from marketdata.base.reading import decode as decode  # noqa  # forwarded
from marketdata.base.reading import path_text as path_text  # noqa  # forwarded
from marketdata.base.reading import read_bytes as read_bytes  # noqa  # forwarded
__all__ = ["decode", "path_text", "read_bytes"]  # noqa  # forwarded
