"""Small studies, and ways to run the command line, for the tests of studies and commands."""

import contextlib
import io
import os
import subprocess
import sys
import time
import warnings
from types import SimpleNamespace

import psutil

import tomostudy as ts
from tomostudy import cli
from tomostudy.commands.console import plainly

DISCS = {"kind": "discs", "size": 16, "pixel_mm": 4.0}
LESION = {"name": "lesion", "x_mm": 6, "y_mm": -14, "diameter_mm": 10, "contrast": 0.3}
SPOTTED = DISCS | {"spots": [LESION]}

TOML = """\
seed = 1
replicates = 20
counts = 1e4
phantom = { kind = "discs", size = 16, pixel_mm = 4.0 }
scanner = { angles = 12 }
methods = [{ kind = "fbp" }]
"""

WATCHED = '''\
"""A method that logs its calls, and waits after so many for as long as the file `hold` says."""
import os, time, uuid
from pathlib import Path

HOME = Path(__file__).parent

def watched(sinogram, model, gain=1.0):
    stamp = vars(model.projector.on_support()._stored).setdefault("stamp", uuid.uuid4().hex)
    with open(HOME / "calls", "a") as log:
        log.write(f"{os.getpid()} {model.scanner.angles} {stamp}\\n")
    while held():
        time.sleep(0.01)
    return gain * model.back(sinogram) / model.back(model.forward(model.support)).max()

def held():
    try:
        most = int((HOME / "hold").read_text())
    except FileNotFoundError:
        return False
    return (HOME / "calls").read_bytes().count(b"\\n") >= most
'''


def study(**keys):
    usual = {"seed": 1, "replicates": 20, "counts": 1e4, "phantom": DISCS, "methods": "fbp"}
    return ts.Study(**usual | {"scanner": {"angles": 12}} | keys)


def run(study, out=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ts.StudyWarning)
        return ts.run(study, out, **{"jobs": 1, "report": False, "progress": False} | options)


def summary(folder):
    return (folder / "summary.csv").read_bytes()


def study_file(folder, **lines):
    """`TOML` with some top-level keys replaced by this text, or removed with None."""
    keys = dict(line.split(" = ", 1) for line in TOML.splitlines()) | lines
    path = folder / "study.toml"
    path.write_text("".join(f"{k} = {v}\n" for k, v in keys.items() if v is not None), "utf-8")
    return path


def watched(folder):
    """Write `WATCHED` into the folder, and give its kind."""
    (folder / "mine.py").write_text(WATCHED)
    return f"{(folder / 'mine.py').as_posix()}:watched"


def calls(folder):
    """The process, the angles and the matrix's stamp of each call of `WATCHED`."""
    log = folder / "calls"
    return [line.split() for line in log.read_text().split("\n")[:-1]] if log.exists() else []


def command(*arguments):
    """The command line in this process. An exception that would be a traceback is raised."""
    out, err = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("always", ts.StudyWarning)
        status = plainly(lambda: cli.app([str(argument) for argument in arguments]))
    return SimpleNamespace(status=status, out=out.getvalue(), err=err.getvalue())


@contextlib.contextmanager
def started(*arguments, module="tomostudy", **options):
    """A real process in a session of its own. It and its children end with the block."""
    process = subprocess.Popen(
        [sys.executable, "-m", module, *map(str, arguments)],
        **{"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True} | options,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        for member in family(process):
            with contextlib.suppress(psutil.Error):
                member.kill()
        with process:  # closes its pipes, and waits for it
            pass


def family(process):
    """The living processes of the session that `process` leads or led."""
    found = []
    for other in psutil.process_iter():
        with contextlib.suppress(psutil.Error, OSError):
            if os.getsid(other.pid) == process.pid and other.status() != psutil.STATUS_ZOMBIE:
                found.append(other)
    return found


def until(condition, alive=None):
    """Wait for a condition, and give its value. The deadline only keeps a fault from hanging."""
    deadline = time.monotonic() + 300
    while not (value := condition()):
        assert alive is None or alive.poll() is None, alive.communicate()
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
    return value
