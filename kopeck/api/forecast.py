from kopeck.api.planning import forecast as forecast  # noqa  # forwarded
__all__ = ["forecast"]  # noqa  # forwarded
