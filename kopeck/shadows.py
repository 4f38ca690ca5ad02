"""Keep a user's own `curves.py` or `margin.py` from standing in for one of Kopeck's packages."""

import sys
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path

_PACKAGES = ("marketdata", "curves", "instruments", "margin", "reports")
_HOME = Path(__file__).resolve().parent.parent


def claim_packages() -> None:
    """Where Python would find another module first, load Kopeck's own. It is too late once that one is imported."""
    for name in _PACKAGES:
        found, ours = _origin(name), PathFinder.find_spec(name, [str(_HOME)])
        if ours is None or ours.loader is None or (found and Path(found).resolve() == Path(str(ours.origin))):
            continue
        advice = f"{found} has the name of a package that Kopeck needs; rename it, for instance to my_{name}.py"
        if name in sys.modules and found:
            raise ImportError(advice)
        package = sys.modules[name] = module_from_spec(ours)
        ours.loader.exec_module(package)

        def missing(attribute: str, name: str = name, advice: str = advice) -> object:
            raise AttributeError(f"module {name!r} has no attribute {attribute!r}: {advice}")

        if found:
            package.__dict__["__getattr__"] = missing


def _origin(name: str) -> str | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    return spec.origin if (spec := find_spec(name)) else None
