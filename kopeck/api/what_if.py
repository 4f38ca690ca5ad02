from kopeck.api.planning import what_if as what_if  # noqa  # forwarded
__all__ = ["what_if"]  # noqa  # forwarded
