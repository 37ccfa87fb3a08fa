"""Runs the examples and the tutorial, and puts their figures on the pages.

A page asks with a comment, which plain Markdown does not show:

    <!-- example: stir/study.toml; figures: bias-variance recovery; needs: OSMAPOSL -->
    <!-- run this page; show: bias-variance.png -->

`figures` are names in the results' `figures/`, and `needs` is a key of `NEEDS`. A last field,
`first`, names a script that prepares the example. It is run again only when its folder changes.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

from PIL import Image
from sphinx.application import Sphinx
from sphinx.util import logging

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
EXAMPLE = re.compile(
    r"^<!-- example: (\S+); figures: ([^;\n]+)(?:; needs: ([^;\n]+))?(?:; first: (\S+))? -->$", re.M
)
THIS_PAGE = re.compile(r"^<!-- run this page; show: (\S+) -->$", re.M)
NEEDS = {
    "skimage": "scikit-image, which is not installed",
    "torch": "PyTorch, which is not installed",
    "OSMAPOSL": "STIR, which is neither on `PATH` nor named by `TOMOSTUDY_STIR`",
}
PIXELS_PER_INCH = 110
"""On the page, so that the type of all figures has one size."""

log = logging.getLogger(__name__)


class Failed(Exception):
    """An example ended in an error."""


def environment() -> dict[str, str]:
    found = os.environ | {"MPLBACKEND": "agg"}
    if stir := found.get("TOMOSTUDY_STIR"):
        home = Path(stir).absolute()
        found["PATH"] += os.pathsep + str(home / "bin")
        for config in home.glob("share/STIR-*/config"):
            found["STIR_CONFIG_DIR"] = str(config)
    return found


def is_present(need: str) -> bool:
    return bool(find_spec(need) or shutil.which(need, path=environment()["PATH"]))


def fingerprint(*folders: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(path for folder in folders for path in folder.rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts and path.suffix != ".pt":
            digest.update(path.read_bytes())
    return digest.hexdigest()


def run_python(arguments: list[str], folder: Path, stamp: Path, state: str) -> None:
    """Unless it last succeeded in this state. Even then, a study computes only what it lacks."""
    if stamp.is_file() and stamp.read_text("utf-8") == state:
        return
    command = " ".join(["python", *arguments])
    log.info("gallery: %s", command)
    stamp.unlink(missing_ok=True)
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment(), capture_output=True, text=True
    )
    if done.returncode:
        raise Failed(f"{command} failed in {folder}:\n{done.stdout}{done.stderr}")
    stamp.write_text(state, "utf-8")


def results_of(example: str, first: str | None, work: Path) -> Path:
    out = work / "results" / Path(example).parts[0].partition(".")[0]
    out.mkdir(parents=True, exist_ok=True)
    copy = work / "examples"  # an example may write beside itself
    unwanted = shutil.ignore_patterns("*.pt", "__pycache__")
    shutil.copytree(EXAMPLES, copy, ignore=unwanted, dirs_exist_ok=True)
    if first:
        state = fingerprint((EXAMPLES / first).parent)
        run_python([first, str(out)], copy, (copy / first).with_suffix(".stamp"), state)
    command = [example] if example.endswith(".py") else ["-m", "tomostudy", "run", example, "--out"]
    state = fingerprint(ROOT / "tomostudy", EXAMPLES)
    run_python([*command, str(out)], copy, out.with_suffix(".stamp"), state)
    return out


def picture(app: Sphinx, path: Path, alt: str) -> str:
    if not path.is_file():
        raise Failed(f"{path} was not drawn")
    with Image.open(path) as image:
        width = round(image.width / image.info["dpi"][0] * PIXELS_PER_INCH)
    place = Path(os.path.relpath(path, app.srcdir)).as_posix()
    return f"```{{image}} /{place}\n:alt: {alt}\n:width: {width}px\n:class: drawn\n```"


def example_shown(app: Sphinx, comment: re.Match[str]) -> str:
    example, figures, need, first = comment.groups()
    if need and not is_present(need):
        log.info("gallery: skipped examples/%s: it needs %s", example, NEEDS[need])
        return f"```{{note}}\nThis example was skipped: it needs {NEEDS[need]}.\n```"
    out = results_of(example, first, Path(app.outdir).parent)
    parts = [
        picture(app, out / "figures" / f"{name}.png", f"The figure {name} of {example}")
        for name in figures.split()
    ]
    report = Path(app.outdir, "reports", f"{out.name}.html")
    report.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(out / "report.html", report)
    return "\n\n".join([*parts, f'<p><a href="reports/{report.name}">The whole report</a></p>'])


def page_shown(app: Sphinx, page: str, comment: re.Match[str]) -> str:
    """Run the Python blocks above the comment, beside the blocks that name a file."""
    folder, above = Path(app.outdir).parent / "pages" / page, comment.string[: comment.start()]
    folder.mkdir(parents=True, exist_ok=True)
    code = []
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", above, re.M | re.S):
        if named := re.match(r"# file: (\S+)", text):
            (folder / named[1]).write_text(text, "utf-8")
        elif language == "python":
            code.append(text)
    script = folder / f"{folder.name}.py"
    script.write_text("\n".join(code), "utf-8")
    state = fingerprint(ROOT / "tomostudy") + above
    run_python([script.name], folder, script.with_suffix(".stamp"), state)
    return picture(app, folder / comment[1], f"{comment[1]}, as the code above draws it")


def add_figures(app: Sphinx, page: str, source: list[str]) -> None:
    if page == "gallery":
        for study in sorted(EXAMPLES.rglob("*.toml")):
            if f"example: {study.relative_to(EXAMPLES).as_posix()};" not in source[0]:
                log.warning("the gallery lacks %s", study.relative_to(ROOT), location=page)
    try:
        source[0] = EXAMPLE.sub(lambda comment: example_shown(app, comment), source[0])
        source[0] = THIS_PAGE.sub(lambda comment: page_shown(app, page, comment), source[0])
    except Failed as error:
        log.error("%s", error, location=page)


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_figures)
