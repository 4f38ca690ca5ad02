from curves.data.fixings import with_published_fixings as with_published_fixings  # noqa  # forwarded
__all__ = ["with_published_fixings"]  # noqa  # forwarded
