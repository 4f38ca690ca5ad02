"""Kopeck: rouble and foreign curves, cleared OTC derivatives, and margin as NCC describes it.

Only the names in `__all__` are public. They load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from kopeck.version import __version__ as __version__

if TYPE_CHECKING:
    from kopeck.jobs.futures import futures
    from kopeck.jobs.radius import radius
    from kopeck.jobs.single_limit import single_limit
    from kopeck.jobs.stress_collateral import stress_collateral
    from marketdata.errors import InputError
    from marketdata.reading import Reading
    from reports.result import Result

_HOMES = {
    "InputError": "marketdata.errors",
    "Reading": "marketdata.reading",
    "Result": "reports.result",
    "futures": "kopeck.jobs.futures",
    "radius": "kopeck.jobs.radius",
    "single_limit": "kopeck.jobs.single_limit",
    "stress_collateral": "kopeck.jobs.stress_collateral",
}
__all__ = ["InputError", "Reading", "Result", "futures", "radius", "single_limit", "stress_collateral"]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'kopeck' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
