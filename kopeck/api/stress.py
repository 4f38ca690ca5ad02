from kopeck.api.planning import stress as stress  # noqa  # forwarded
__all__ = ["stress"]  # noqa  # forwarded
