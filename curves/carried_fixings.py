from curves.data.fixings import without_carried_fixings as without_carried_fixings  # noqa  # forwarded
__all__ = ["without_carried_fixings"]  # noqa  # forwarded
