from marketdata.tables.plausibility import similar_name_warnings as twin_notes  # noqa  # forwarded
__all__ = ["twin_notes"]  # noqa  # forwarded
