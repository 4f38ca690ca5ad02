"""A user's own script may have the name of one of Kopeck's packages."""

import os
import subprocess
import sys
from pathlib import Path

import kopeck

USE = "import kopeck\nprint(kopeck.within_price_limit(1, 10, 0.5))\n"


def run(folder, script):
    path = os.pathsep.join([str(Path(kopeck.__file__).parents[1]), *sys.path])
    return subprocess.run(
        [sys.executable, script], cwd=folder, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )


def test_a_script_named_like_a_package_works_and_so_does_its_neighbour(tmp_path):
    (tmp_path / "curves.py").write_text(USE)
    (tmp_path / "margin.py").write_text("raise SystemExit('the wrong margin was imported')")
    assert run(tmp_path, "curves.py").stdout == "True\n"


def test_importing_ones_own_module_of_that_name_names_the_file_and_the_fix(tmp_path):
    (tmp_path / "margin.py").write_text("mine = 1")
    for text in ("import margin\nimport kopeck", "import kopeck, margin\nmargin.mine"):
        (tmp_path / "job.py").write_text(text)
        last = run(tmp_path, "job.py").stderr.splitlines()[-1]
        assert str(tmp_path / "margin.py") in last
        assert "rename it" in last
