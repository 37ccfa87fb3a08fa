"""The package works as a user installs it, and on the oldest libraries that it allows.

Each test makes an environment of its own, so pip must reach an index.
"""

import csv
import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
OLDEST_PYTHON = PROJECT["requires-python"] == ">={}.{}".format(*sys.version_info)
TEST_TOOLS = {"hypothesis", "pytest", "pytest-xdist", "scikit-image", "SimpleITK"}
STUDY = """
name = "Installed"
counts = 1e4
replicates = 70
phantom = { kind = "hoffman", size = 32 }
scanner = { angles = 24 }
methods = ["fbp", { kind = "mlem", iterations = 5 }]
"""


def run(*arguments, cwd):
    """What a command prints. Nothing that it inherits leads back to the checkout."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("PYTHON", "PYTEST_", "NUMBA_CACHE_DIR"))
    }
    done = subprocess.run(arguments, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-20_000:] + done.stderr[-5_000:]
    return done.stdout.strip()


class Installed:
    """A new environment in `folder`, with these requirements and no others."""

    def __init__(self, folder, *requirements):
        self.folder, self.bin = folder, folder / "venv" / "bin"
        run(sys.executable, "-m", "venv", "venv", cwd=folder)
        self.run("python", "-m", "pip", "install", "-q", "--no-compile", *requirements)
        found = self.run("python", "-c", "import tomostudy; print(tomostudy.__file__)")
        self.package = Path(found).parent
        assert self.package.is_relative_to(folder / "venv")

    def run(self, program, *arguments):
        return run(self.bin / program, *arguments, cwd=self.folder)

    def check_a_study(self):
        (self.folder / "study.toml").write_text(STUDY, "utf-8")
        self.run("tomostudy", "run", "study.toml", "--out", "results", "--jobs", "2")
        with open(self.folder / "results" / "summary.csv", encoding="utf-8") as file:
            rows = list(csv.DictReader(file))
        assert {(row["method"], row["n"]) for row in rows} == {("fbp", "70"), ("mlem", "70")}
        assert "Installed" in (self.folder / "results" / "report.html").read_text("utf-8")


def at_lower_bound(requirement):
    bounds = [clause.version for clause in requirement.specifier if clause.operator in (">=", "==")]
    assert len(bounds) == 1, f"{requirement} states no lower bound"
    return f"{requirement.name}=={bounds[0]}"


def files_in(package):
    found = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    return {path for path in found if not any(p.startswith((".", "__pyc")) for p in path.parts)}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """Built from the source distribution, so a file that either leaves out is missed."""
    folder = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--outdir", folder, ROOT, cwd=folder)
    (built,) = folder.glob("*.whl")
    return built


@pytest.fixture(scope="module")
def from_wheel(wheel, tmp_path_factory):
    """With every dependency at its lower bound, where this Python is the oldest allowed."""
    pins = [at_lower_bound(Requirement(text)) for text in PROJECT["dependencies"]]
    folder = tmp_path_factory.mktemp("wheel")
    return Installed(folder, wheel, *(pins if OLDEST_PYTHON else []))


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this copy is not a git checkout")
def test_the_last_commit_installs_from_a_git_url_and_runs_a_study(tmp_path):
    Installed(tmp_path, f"git+{ROOT.as_uri()}").check_a_study()


def test_the_wheel_holds_the_whole_package_and_runs_a_study(from_wheel):
    assert files_in(from_wheel.package) == files_in(ROOT / "tomostudy")
    from_wheel.check_a_study()


@pytest.mark.skipif(not OLDEST_PYTHON, reason="old libraries have no wheels for a newer Python")
def test_the_quick_tests_pass_on_the_lower_bounds(from_wheel):
    tools = map(Requirement, PROJECT["optional-dependencies"]["dev"])
    wanted = [
        *map(Requirement, PROJECT["dependencies"]),
        *(t for t in tools if t.name in TEST_TOOLS),
    ]
    from_wheel.run(
        "python", "-m", "pip", "install", "-q", "--no-compile", *map(at_lower_bound, wanted)
    )

    # The tests and what they read, with the installed package in the place of the source.
    copy = from_wheel.folder / "copy"
    for name in ("benchmarks", "docs", "examples", "tests"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for file in filter(Path.is_file, ROOT.iterdir()):
        shutil.copy(file, copy)
    (copy / "tomostudy").symlink_to(from_wheel.package)

    workers = ("-n", "auto", "--maxprocesses", "4", "--dist", "loadfile")
    brief = ("-q", "--tb=short", "--disable-warnings")
    run(from_wheel.bin / "pytest", *workers, *brief, "-m", "not slow", cwd=copy)
