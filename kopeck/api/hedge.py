from kopeck.api.planning import hedge as hedge  # noqa  # forwarded
__all__ = ["hedge"]  # noqa  # forwarded
