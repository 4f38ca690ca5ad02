"""The examples in the docs run, and what the docs point at exists."""

import importlib
import re
import shlex
import shutil
from functools import reduce
from pathlib import Path

import pandas as pd
import pytest
from pypdf import PdfReader

import kopeck
from docs.generate_reference import expand
from kopeck.api.demo import demo
from kopeck.arguments.declared import COMMANDS
from kopeck.arguments.desk_file import DeskFile
from margin.otc.parameters import load_parameters
from tests.messages import codes, problems_of

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def otc_demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder, demo(folder)


DEMOS = {
    "kopeck demo example": ("otc_demo", "example"),
    "kopeck demo --market-type moex": ("moex_demo", "kopeck-demo"),
}


@pytest.fixture
def shell(tmp_path, monkeypatch, cli, request, each_chart_drawn_once):
    """Run a page's line in an empty folder, and return what it printed.

    An OTC demo takes seconds, so that line gets a copy of a demo that has run.
    """
    monkeypatch.chdir(tmp_path)

    def run(line):
        program, *arguments = shlex.split(line, comments=True)
        if line in DEMOS:
            fixture, folder = DEMOS[line]
            shutil.copytree(request.getfixturevalue(fixture)[0], folder)
            return ""
        if program == "cd":
            monkeypatch.chdir(*arguments)
            return ""
        assert program == "kopeck", line
        done = cli(*arguments)
        assert done.code == 0, (line, done.err)
        return done.out + done.err

    return run


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=lambda page: page.name)
def test_the_examples_run(page, shell):
    for line in (line for block in blocks(page, "sh") for line in block.splitlines()):
        shell(line)
    for block in blocks(page, "python"):
        exec(block, {"kopeck": kopeck})


def cells(line):
    """A line's words, with each amount as a number. Its last kopeck may differ between systems."""
    return [float(each.replace(",", "")) if re.fullmatch(r"-?[\d,]+\.\d+", each) else each for each in line.split()]


def test_the_tutorial_prints_what_it_shows(shell):
    steps = "".join(blocks(ROOT / "docs" / "tutorial.md", "console")).split("$ ")[1:]
    assert len(steps) > 6
    for command, *shown in (step.splitlines() for step in steps):
        printed = [cells(line) for line in shell(command).splitlines()]
        for line in shown:
            expected = cells(line.removesuffix("..."))
            length = len(expected) if line.endswith("...") else None
            assert pytest.approx(expected, abs=0.011) in [each[:length] for each in printed], (command, line)


def test_the_example_files_are_read(tmp_path):
    for at, block in enumerate(
        block for page in PAGES if page.stem in ("files", "quotes", "trades") for block in blocks(page, "csv")
    ):
        (tmp_path / f"{at}.csv").write_text(block, encoding="utf-8")
    checked = kopeck.check(tmp_path)
    assert checked.problems.empty
    assert checked.files["kind"].nunique() >= 7
    (tmp_path / "params.toml").write_text(
        blocks(ROOT / "docs" / "reference" / "parameters.md", "toml")[0], encoding="utf-8"
    )
    assert list(load_parameters(tmp_path / "params.toml")[0].curve) == ["RUONIA"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]


def test_each_clause_names_a_function_that_exists():
    cells = re.findall(
        r"^\| \d[^|]* \| (.*?) \|",
        (ROOT / "docs" / "reference" / "otc-methodology.md").read_text(encoding="utf-8"),
        re.MULTILINE,
    )
    names = [name for cell in cells for name in re.findall(r"`(.*?)`", cell)]
    assert len(names) > 35
    for module, *attributes in (name.split(".") for name in names):
        package = "" if (ROOT / f"{module}.py").exists() else "margin.otc."
        reduce(getattr, attributes, importlib.import_module(package + module.replace("/", ".")))


def test_the_architecture_names_code_that_exists():
    text = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    names = re.findall(r"`(\w+(?:/\w+)+)\.(\w+)`", text)
    assert len(names) > 15
    for path, name in names:
        assert (ROOT / f"{path}.{name}").exists() or hasattr(importlib.import_module(path.replace("/", ".")), name)


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    linked = {index.parent / target for target in re.findall(r"\]\((.*?)\)", index.read_text(encoding="utf-8"))}
    assert linked == set(PAGES[1:]) - {index}


def generated(name):
    return expand((ROOT / "docs" / "reference" / f"{name}.md").read_text(encoding="utf-8"))


def test_the_generated_reference_has_every_command_and_function():
    flags, functions = generated("flags"), generated("functions")
    assert all(f"## {command.name}\n" in flags for command in COMMANDS)
    assert all(f"::: kopeck.{name}\n" in functions for name in kopeck.__all__)
    assert "--volatility-floor" in flags
    assert "| `truncated-export` | <b>warning:</b>" in generated("messages")


@pytest.mark.parametrize("title", ["Futures", "Single Limit", "Stress collateral", "Risk radius"])
def test_the_generated_reference_maps_each_methodology_to_its_functions(title):
    section = generated("methods").partition(f"\n## {title}\n")[2].partition("\n## ")[0]
    assert len(re.findall(r"^\| `\w+` \|", section, re.MULTILINE)) > 10
    assert "**Assumption" in section


def test_the_desk_file_in_the_docs_has_known_keys(tmp_path):
    (tmp_path / "kopeck.toml").write_text(
        blocks(ROOT / "docs" / "reference" / "commands.md", "toml")[0], encoding="utf-8"
    )
    assert DeskFile.read(tmp_path / "kopeck.toml").values("daily")["fail_on"] == ["call", "warning"]


def test_the_model_file_in_the_docs_adds_a_currency(tmp_path):
    (tmp_path / "model.toml").write_text(blocks(ROOT / "docs" / "reference" / "models.md", "toml")[0], encoding="utf-8")
    quotes = pd.DataFrame({"date": "2026-03-02", "curve": "SONIA", "instrument": "OIS", "tenor": ["1Y"], "quote": 4})
    market = kopeck.load_market(quotes, model=tmp_path / "model.toml")
    assert market.discount("SONIA", "1Y") == pytest.approx(1 / 1.04)


def test_the_demos_report_has_every_section_and_says_that_it_is_made_up(otc_demo):
    folder, result = otc_demo
    first, *rest = [" ".join(page.extract_text().split()) for page in PdfReader(folder / "report" / "daily.pdf").pages]
    assert all(text in first for text in ("made-up", "Клиент Север", "IM change", "not a margin call"))
    sections = ["clause 6.3", "Why margin and NPV moved", "Margin history", "Delta ladders", "Largest contributors"]
    sections += ["Curves", "Smiles", "Calibration residuals", "Inputs and model", "Risk parameters"]
    assert all(section in " ".join(rest) for section in sections)
    assert result.history["date"].nunique() == 5
    assert result.accounts["call"].gt(0).sum() == 1


def test_the_demo_keeps_edited_inputs(tmp_path):
    kopeck.demo(tmp_path, market_type="single-limit")
    positions = tmp_path / "inputs" / "positions.csv"
    positions.write_text("".join(positions.read_text(encoding="utf-8").splitlines(keepends=True)[:2]), encoding="utf-8")
    (tmp_path / "inputs" / "what_if.csv").unlink()
    assert len(kopeck.demo(tmp_path, market_type="single-limit").accounts) == 1
    assert codes(problems_of(kopeck.demo, tmp_path)) == ["other-example"]
