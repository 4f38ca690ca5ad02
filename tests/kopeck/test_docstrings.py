"""Each public function, class and method has a NumPy-style docstring, and its example runs.

An example runs in a folder where `kopeck.demo(market_type="moex")` has run, with `kopeck` and `pd` imported.
"""

import doctest
import inspect
import re
import shutil
from functools import cached_property

import pandas as pd
import pytest

import kopeck

PACKAGES = ("kopeck", "reports", "margin", "instruments", "curves", "marketdata")


def public_objects():
    """The names of `kopeck.__all__`, and the methods and properties that Kopeck itself gives those classes."""
    found = {name: getattr(kopeck, name) for name in kopeck.__all__}
    for name, value in list(found.items()):
        bases = reversed(value.__mro__) if inspect.isclass(value) else ()
        for base in (each for each in bases if each.__module__.partition(".")[0] in PACKAGES):
            for key in (key for key in vars(base) if not key.startswith("_")):
                member = getattr(base, key)
                if inspect.isfunction(member) or inspect.ismethod(member) or is_property(member):
                    found[f"{name}.{key}"] = member
    return found


def is_property(value):
    return isinstance(value, property | cached_property)


def sections(value):
    """The text under each underlined heading of the docstring."""
    parts = re.split(r"^([A-Z][A-Za-z ]+)\n-{3,}\n", inspect.getdoc(value) or "", flags=re.MULTILINE)
    return {"Summary": parts[0], **dict(zip(parts[1::2], parts[2::2], strict=True))}


def described(text):
    """The names that head the entries of a section, as in `trades, market : path`."""
    heads = re.findall(r"^(\S.*?)(?: ?:.*)?\n +\S", text, flags=re.MULTILINE)
    return {name.strip(" *\\") for head in heads for name in head.split(",")}


PUBLIC = public_objects()


@pytest.mark.parametrize("name", PUBLIC)
def test_the_docstring_has_its_sections(name):
    value, found = PUBLIC[name], sections(PUBLIC[name])
    assert found["Summary"].strip(), "it has no summary"
    if is_property(value):
        return
    assert ">>>" in found.get("Examples", ""), "it has no example"
    if inspect.isclass(value) and "Parameters" not in found:
        return  # Users get most classes from a function, and never call the constructor.
    signature = inspect.signature(value)
    documented = described(found.get("Parameters", "")) | described(found.get("Other Parameters", ""))
    assert documented == set(signature.parameters) - {"self"}
    if not inspect.isclass(value) and signature.return_annotation not in (None, "None"):
        assert found.keys() & {"Returns", "Yields"}, "it does not say what it returns"


@pytest.mark.parametrize("name", [name for name, value in PUBLIC.items() if ">>>" in (inspect.getdoc(value) or "")])
def test_the_example_runs(name, moex_demo, tmp_path, monkeypatch):
    shutil.copytree(moex_demo[0], tmp_path / "kopeck-demo")
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(PUBLIC[name]), {"kopeck": kopeck, "pd": pd}, name, None, 0
    )
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, tried = runner.run(example, out=report.append)
    assert not failed, "".join(report)
    assert tried, "every line of the example is skipped"
