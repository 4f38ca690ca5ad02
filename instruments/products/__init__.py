"""The products. Each module here defines the records of one family, and `PRODUCTS` finds them by itself."""

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping

from instruments.base.product import Product
from marketdata.base.arrays import Mask
from marketdata.tables.columns import category_names, one_of
from marketdata.tables.table import Table


def _find_records() -> Iterator[Product]:
    """One instance of each `Product` class that a module of this package defines with a `name` of its own."""
    for found in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{found.name}")
        for each in vars(module).values():
            is_record = isinstance(each, type) and issubclass(each, Product) and "name" in vars(each)
            if is_record and each.__module__ == module.__name__:
                yield each()


def _index_by(keys: Callable[[Product], tuple[str, ...]], records: list[Product]) -> dict[str, Product]:
    index: dict[str, Product] = {}
    for product in records:
        for key in keys(product):
            if index.setdefault(key, product) is not product:
                raise TypeError(f"{type(index[key]).__name__} and {type(product).__name__} are both called {key!r}")
    return index


PRODUCTS: Mapping[str, Product] = _index_by(lambda product: (product.name,), list(_find_records()))
"""Every product's record, by its name."""
PRODUCTS_BY_TICKET_WORD: Mapping[str, Product] = _index_by(lambda product: product.ticket_words, [*PRODUCTS.values()])


def products_with(trait: Callable[[Product], object]) -> tuple[str, ...]:
    """The names of the products that have a trait."""
    return tuple(name for name, product in PRODUCTS.items() if trait(product))


def has_trait(table: Table, trait: Callable[[Product], object]) -> Mask:
    """Whether each trade's product has a trait, as in `has_trait(trades, lambda product: product.is_fx_option)`."""
    return one_of(table["product"], *products_with(trait))


def products_in(table: Table) -> list[Product]:
    """The records of the products that a table of trades has."""
    return [PRODUCTS[name] for name in category_names(table["product"]) if name]
