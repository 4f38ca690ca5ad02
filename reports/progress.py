from reports.presentation import progress_bar as progress_bar  # noqa  # forwarded
__all__ = ["progress_bar"]  # noqa  # forwarded
