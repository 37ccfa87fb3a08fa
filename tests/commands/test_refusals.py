"""A mistake exits 2 with one line that names the file, the key and the mend, and leaves nothing."""

import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from study_kit import command, study_file

from tomostudy.core import limits

DISCS = 'kind = "discs", size = 16, pixel_mm = 4'
MISTAKES = [
    ({"replicats": 5}, "replicats", "Did you mean 'replicates'"),
    ({"replicates": 1}, "replicates", "greater than or equal to 2"),
    ({"replicates": 2.5}, "replicates", "integer"),
    ({"replicates": "1e9"}, "replicates", "10000000"),
    ({"seed": -1}, "seed", "greater than or equal to 0"),
    ({"counts": -5}, "counts", "greater than 0"),
    ({"counts": "nan"}, "counts", "finite"),
    ({"counts": "[1e4, inf]"}, "counts", "finite"),
    ({"counts": "[]"}, "counts", "Give it a value"),
    ({"counts": "[1e4, 1e4]"}, "same labels", "no value twice"),
    ({"counts": None}, "counts", "counts = 1e6"),
    ({"counts": "1,000"}, "1,000", "no comma"),
    ({"counts": "{between = [5]}"}, "counts.between", "required"),
    ({"counts": "{from = 9, to = 1, step = 1}"}, "counts", "from must not be above to"),
    ({"counts": "{from = 1, to = 9}"}, "counts", "step or count"),
    ({"counts": '{from = "a", to = 9, step = 1}'}, "counts: from", "number"),
    ({"counts": "{from = 1, to = 1e12, step = 1}"}, "counts", "Shorten the lists"),
    ({"name": "my study"}, "line 7", "needs quotes"),
    ({"reference": '"fpb"'}, "reference", "Did you mean 'fbp'"),
    ({"methods": None}, "methods", "Add a [[methods]]"),
    ({"methods": '[{kind = "mlme"}]'}, "methods[1]: kind", "Did you mean 'mlem'"),
    ({"methods": '[{kind = ["fbp", "mlem"]}]'}, "methods[1]: kind", "must be a name"),
    ({"methods": '[{kind = "mlem"}]'}, "methods[1]: iterations", "Add it"),
    ({"methods": '[{kind = "mlem", iteration = 3}]'}, "methods[1]", "Did you mean 'iterations'"),
    ({"methods": '[{kind = "mlem", iterations = [3, 0]}]'}, "iterations", "equal to 1"),
    ({"methods": '[{kind = "mlem", iterations = 1e7}]'}, "iterations", "100000"),
    ({"methods": '[{kind = "osem", iterations = 3, subsets = 99}]'}, "subsets", "Use fewer"),
    ({"methods": '[{kind = "fbp"}, {kind = "fbp"}]'}, "methods[2]", "give it a name"),
    ({"methods": '[{kind = "fbp", cutoff = [1, 0.5], best = "cutof"}]'}, "best", "'cutoff'"),
    ({"methods": '[{kind = "fbp", cutoff = [1, 0.5], best = {a = 1}}]'}, "best", "not swept"),
    ({"methods": '[{kind = "fbp", target_fwhm_mm = 5}]'}, "target_fwhm_mm", "beta"),
    ({"methods": '[{kind = "gone.py:f"}]'}, "methods[1]: kind", "no file"),
    ({"methods": '[{kind = "mine.py:smaer"}]'}, "methods[1]: kind", "Did you mean 'smear'"),
    ({"methods": '[{kind = "broken.py:f"}]'}, "broken.py", "SyntaxError"),
    ({"methods": '[{kind = "leaves.py:f"}]'}, "leaves.py", "SystemExit"),
    ({"phantom": None}, "phantom", "Add [phantom]"),
    ({"phantom": '{kind = "hofman"}'}, "phantom: kind", "Did you mean 'hoffman'"),
    ({"phantom": "{kind = []}"}, "phantom: kind", "empty"),
    ({"phantom": '{kind = "discs", size = 1e5}'}, "phantom: size", "2048"),
    ({"phantom": '{kind = "mine.py:unfinished"}'}, "phantom", "ZeroDivisionError"),
    ({"phantom": '{file = "gone.npy", pixel_mm = 2}'}, "phantom", "gone.npy"),
    ({"phantom": '{file = "nan.npy", pixel_mm = 2}'}, "phantom", "NaN"),
    ({"phantom": '{file = "zero.npy", pixel_mm = 2}'}, "phantom", "no activity"),
    (
        {"phantom": f'{{{DISCS}, regions = [{{name = "far", x_mm = 900, diameter_mm = 4}}]}}'},
        "regions[1]",
        "empty",
    ),
    ({"scanner": None}, "scanner: angles", "Add it"),
    ({"scanner": "12"}, "scanner", "table"),
    ({"scanner": "{angles = 1e6}"}, "scanner: angles", "4096"),
    ({"scanner": '{angles = 12, matrix = "nan.npy"}'}, "scanner: matrix", "Set them to 0"),
    ({"physics": "{oversample = 1000}"}, "oversample", ""),
    ({"physics": "{randoms_fraction = -1}"}, "physics: randoms_fraction", "equal to 0"),
    ({"measures": '{detect = "lesion"}'}, "measures: detect", "no spot"),
    ({"measures": '{traces = "rsm"}'}, "measures.traces", "'rms'"),
    ({"measures": '{metrics = "summit"}'}, "measures.metrics", "unknown metric"),
    ({"measures": "{resolution_at_mm = [[900, 0]]}"}, "resolution_at_mm", "out of view"),
]


def refusal(folder, *arguments):
    before = set(folder.iterdir())
    done = command(*arguments)
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("error: ") and done.err.count("\n") == 1
    assert set(folder.iterdir()) == before
    return done.err


def running(folder, *options, **lines):
    file = study_file(folder, **lines)
    return refusal(folder, "run", file, "--out", folder / "new" / "out", *options)


@pytest.mark.parametrize("lines, key, mend", MISTAKES, ids=[str(m[0]) for m in MISTAKES])
def test_a_mistake_in_the_study(tmp_path, lines, key, mend):
    np.save(tmp_path / "nan.npy", np.full((8, 8), np.nan))
    np.save(tmp_path / "zero.npy", np.zeros((8, 8)))
    (tmp_path / "mine.py").write_text("def smear(y, model): ...\ndef unfinished(grid): 1 / 0")
    (tmp_path / "broken.py").write_text("def f(:")
    (tmp_path / "leaves.py").write_text("raise SystemExit(0)")
    said = running(tmp_path, **lines)
    assert said.startswith(f"error: {tmp_path / 'study.toml'}: ")
    assert key in said and mend in said


def test_too_many_settings(tmp_path):
    sweep = "{from = 1, to = 400, step = 1}"
    methods = f'[{{kind = "mlem", iterations = {sweep}}}]'
    assert "limit of 100,000" in running(tmp_path, counts=sweep, methods=methods)


def test_more_than_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 2**30)
    large = {"phantom": '{kind = "discs", size = 512}', "scanner": "{angles = 2048}"}
    assert "Reduce the phantom's size" in running(tmp_path, **large)
    assert "Reduce jobs" in running(tmp_path, "--jobs", 8, replicates=999)


def test_more_than_the_disk(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: SimpleNamespace(free=2**20))
    assert "GiB free" in running(tmp_path, replicates="1e7")


def test_mistakes_on_the_command_line(tmp_path):
    assert "jobs" in running(tmp_path, "--jobs", 0)
    assert "replicates" in running(tmp_path, "--replicates", 1)
    file = tmp_path / "study.toml"
    assert "--out is required" in refusal(tmp_path, "run", file)
    assert "is a file" in refusal(tmp_path, "run", file, "--out", file)
    assert "cannot write" in refusal(tmp_path, "run", file, "--out", file / "out")
    assert "not overwritten" in refusal(tmp_path, "run", file, "--out", tmp_path)
    assert "gone.toml" in refusal(tmp_path, "run", tmp_path / "gone.toml", "--out", tmp_path / "o")
    assert "holds no results" in refusal(tmp_path, "report", tmp_path)
    assert "not overwritten" in refusal(tmp_path, "new", file)
    assert "Did you mean 'methods'" in refusal(tmp_path, "list", "method")
    assert "Did you mean 'sato'" in refusal(tmp_path, "reproduce", "satto", "--out", tmp_path / "o")
