from kopeck.api.book import Book as Book  # noqa  # forwarded
from kopeck.api.book import load_book as load_book  # noqa  # forwarded
__all__ = ["Book", "load_book"]  # noqa  # forwarded
