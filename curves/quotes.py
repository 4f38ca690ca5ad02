from curves.data.quotes import Quote as Quote  # noqa  # forwarded
__all__ = ["Quote"]  # noqa  # forwarded
