"""What a folder gives back is what a fresh folder would give."""

import os
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest
from study_kit import calls, command, run, started, study, study_file, summary, watched

import tomostudy as ts

pytestmark = pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning")


def level(described, out, **options):
    return run(described, out, **options).settings[0].estimate("mean").value


def blocks(described, out):
    return run(described, out).manifest["last_run"]["blocks"]


class Tensor:
    """Like a framework's: its pickle says nothing of its values."""

    def __init__(self, values):
        self.values = values

    def __reduce_ex__(self, protocol):
        return Tensor, (id(self),)

    def detach(self):
        return self

    cpu = double = detach

    def numpy(self):
        return self.values


def holders(gain):
    """Methods that reach the array `gain` in every way that we know of."""

    class Network:
        def __init__(self, inner):
            self.inner, self.lock, self.hook = inner, threading.Lock(), lambda: None

        def __call__(self, sinogram, model):
            return self.weights()[0] * model.support

        def weights(self):
            return self.inner.weights() if isinstance(self.inner, Network) else self.inner

    class Class(ts.recon.Method):
        def iterate(self, y, model):
            yield 0 * model.back(y) + gain[0]

    def with_parameter(sinogram, model, weights=None):
        return weights.numpy()[0] * model.support

    def with_attribute(sinogram, model):
        return with_attribute.gain[0] * model.support

    with_attribute.gain = gain
    deep = gain
    for _ in range(25):
        deep = Network(deep)
    return {
        "closure": lambda sinogram, model: gain[0] * model.support,
        "default": lambda sinogram, model, *, g=gain: g[0] * model.support,
        "attribute": with_attribute,
        "class": Class,
        "object that cannot be pickled": Network(gain),
        "deep object": deep,
        "tensor": {"kind": with_parameter, "weights": Tensor(gain)},
    }


@pytest.mark.parametrize("way", holders(None))
def test_an_object_changed_after_the_study_was_built(tmp_path, way):
    gain = np.ones(1)
    described = study(methods=holders(gain)[way], replicates=2)
    assert level(described, tmp_path / "a") == 1
    gain[0] = 3
    assert [level(described, tmp_path / out) for out in "ab"] == [3, 3]
    assert described.replay(0).image.mean() == 3
    gain[0] = 1
    assert blocks(described, tmp_path / "a") == 0
    assert level(study(methods=holders(gain)[way], replicates=2), tmp_path / "b") == 1


def test_a_phantom_a_metric_and_a_start_that_change_too(tmp_path):
    gain, start = np.ones(1), np.ones((8, 8))

    def scaled(image, truth, region):
        return gain[0]

    phantom = {"kind": lambda grid: np.full(grid.shape, gain[0]), "size": 8}
    described = [
        study(phantom=phantom),
        study(measures={"metrics": scaled}),
        study(
            phantom=phantom | {"kind": "discs"}, methods=ts.recon.MLEM(iterations=1, start=start)
        ),
    ]
    for k, one in enumerate(described):
        run(one, tmp_path / str(k))
        before = summary(tmp_path / str(k))
        gain[0] += 1
        start[4] += 1
        for out, it in ((str(k), one), ("fresh", one.replace())):
            run(it, tmp_path / out)
        assert before != summary(tmp_path / str(k)) == summary(tmp_path / "fresh")


def test_workers_run_a_module_as_it_is_in_this_process(tmp_path, monkeypatch):
    code = "GAIN = [1]\ndef flat(y, model):\n    return GAIN[0] * model.support"
    (tmp_path / "changed_lab.py").write_text(code)
    monkeypatch.syspath_prepend(tmp_path)
    import changed_lab

    described = [
        study(methods=kind)
        for kind in ("changed_lab:flat", lambda y, model: changed_lab.GAIN[0] * model.support)
    ]
    for gain in (1, 3):
        changed_lab.GAIN[0] = gain
        assert [level(one, tmp_path / "out", jobs=2) for one in described] == [gain] * 2


READERS = """
import functools
from pathlib import Path
import numpy as np

def parameter(y, model, weights=""):
    return np.load(weights) * model.support

def default(y, model, weights="w.npy"):
    return np.load(weights) * model.support

def folder(y, model, weights=""):
    return np.load(Path(weights) / "w.npy") * model.support

def cached(y, model, weights=""):
    return load(weights) * model.support

load = functools.cache(np.load)
"""
AT_IMPORT = """
from pathlib import Path
import numpy as np

W = np.load(Path(__file__).parent / "w.npy")

def flat(y, model):
    return W * model.support
"""


@pytest.mark.parametrize(
    ("method", "jobs"),
    [
        ({"kind": "readers.py:parameter", "weights": "net/w.npy"}, 1),
        ({"kind": "readers.py:folder", "weights": "net"}, 1),
        ({"kind": "readers.py:cached", "weights": "net/w.npy"}, 2),
        ("readers.py:default", 1),
        (lambda y, model: np.load("w.npy") * model.support, 1),
    ],
    ids=["parameter", "folder", "cached", "default", "constant"],
)
def test_a_file_that_a_method_names_is_retrained(tmp_path, monkeypatch, method, jobs):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net").mkdir()
    (tmp_path / "readers.py").write_text(READERS)
    described = None
    for gain in (1.0, 3.0):
        for place in ("w.npy", "net/w.npy"):
            np.save(place, gain)
            os.utime(place, (gain, gain))
        described = described or study(methods=method, replicates=2)
        assert level(described, "out", jobs=jobs) == gain
        assert blocks(described, "out") == 0


def test_a_file_with_no_ending_that_the_code_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net").mkdir()
    described = study(methods=lambda y, model: np.loadtxt("net/weights") * model.support)
    for gain in (1, 3):
        np.savetxt("net/weights", [gain])
        assert level(described, tmp_path / "out") == gain


def test_a_phantoms_file_that_changed_since_the_study_was_built(tmp_path):
    np.save(tmp_path / "image.npy", np.ones((8, 8)))
    described = study(phantom={"file": tmp_path / "image.npy", "pixel_mm": 8})
    assert not run(described, tmp_path / "out").notices
    np.save(tmp_path / "image.npy", np.eye(8))
    (notice,) = run(described, tmp_path / "out").notices
    assert notice.kind == "input" and "image.npy has changed" in str(notice)


def test_a_file_that_a_plugin_reads_as_it_loads(tmp_path):
    (tmp_path / "mine.py").write_text(AT_IMPORT)
    method, out = f"{tmp_path}/mine.py:flat", tmp_path / "out"
    np.save(tmp_path / "w.npy", 1.0)
    early = study(methods=method)
    assert level(early, out) == 1
    np.save(tmp_path / "w.npy", 3.0)
    assert "build the Study again" in run(early, out).notices[0].text
    assert level(study(methods=method), out) == 3


def test_a_file_that_changes_during_the_run_leaves_nothing_to_trust(tmp_path):
    def trained_meanwhile(y, model, weights=""):
        gain = np.load(weights)
        if os.environ.pop("TRAINING", None):
            np.save(weights, 3.0)
        return gain * model.support

    described = study(
        methods=[{"kind": trained_meanwhile, "weights": str(tmp_path / "w.npy")}, "fbp"]
    )
    np.save(tmp_path / "w.npy", 1.0)
    os.environ["TRAINING"] = "yes"
    assert "w.npy changed during the run" in run(described, tmp_path / "out").notices[0].text
    np.save(tmp_path / "w.npy", 1.0)
    again = run(described, tmp_path / "out")
    assert again.settings[0].estimate("mean").value == 1 and not again.notices
    assert again.manifest["last_run"]["blocks"] == 1


def test_a_missing_library_is_not_held_against_a_method(tmp_path, monkeypatch):
    def needy(sinogram, model):
        import installed_later

        return installed_later.GAIN * ts.reconstruct(sinogram, model, "fbp")

    described = study(
        methods=["fbp", needy], replicates=70, measures={"resolution_at_mm": [[2, 2]]}
    )
    assert run(described, tmp_path / "out").settings[1].n == 0
    (tmp_path / "installed_later.py").write_text("GAIN = 1")
    monkeypatch.syspath_prepend(tmp_path)
    assert not run(described, tmp_path / "out").notices
    run(described, tmp_path / "fresh")
    assert summary(tmp_path / "out") == summary(tmp_path / "fresh")


@pytest.mark.parametrize(("model", "again"), [({}, 0), ({"detector_fwhm_mm": 0}, 1)])
def test_responses_stored_through_an_inexact_model_are_not_reused(tmp_path, model, again):
    measures, physics = {"resolution_at_mm": [[2, 2]]}, {"detector_fwhm_mm": 6}
    described = study(methods="fbp", measures=measures, physics=physics, model=model)
    with mock.patch("tomostudy.studies.engine.plan._impulse_revision", return_value=[]):
        run(described, tmp_path / "out")
    assert blocks(described, tmp_path / "out") == again


def test_a_failure_that_recurs_costs_one_replicate_to_confirm(tmp_path):
    kind = watched(tmp_path)
    with (tmp_path / "mine.py").open("a") as code:
        code.write("def fragile(y, m):\n    return watched(y, m) / bool(y.sum() < 10_100)\n")
    described = study(methods=kind.replace(":watched", ":fragile"), replicates=70)
    first, second = (run(described, tmp_path / "out").failures for _ in range(2))
    assert len(first) > 3 and first.equals(second)
    assert len(calls(tmp_path)) == 71


def test_running_without_the_compiler_is_refused_by_name(tmp_path):
    file, out = study_file(tmp_path), tmp_path / "out"
    with started("run", file, "--out", out, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}) as process:
        said = process.communicate()[1]
    assert process.returncode == 2 and said.startswith("error: NUMBA_DISABLE_JIT is set")
    assert not out.exists()
    assert command("run", file, "--out", out, "--jobs", 1, "--no-report").status == 0
    code = "from tomostudy import *; Projector(Scanner(angles=1), Grid(shape=(1, 1))).matrix()"
    done = subprocess.run(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
    )
    assert b"InputError: NUMBA_DISABLE_JIT" in done.stderr
