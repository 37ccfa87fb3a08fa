"""`kind = "command"`: a program as a method."""

import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from study_kit import command, run, study, study_file, until

import tomostudy as ts

SCRIPT = """\
import json, os, sys
import numpy as np
from gain import GAIN
sinogram, image, level = sys.argv[1:4]
with open(os.environ["LOG"], "a") as log:
    log.write(json.dumps([os.getcwd(), os.listdir(), *sys.argv[3:]]) + "\\n")
open("litter", "w").close()
shape = json.load(open("geometry.json"))["grid"]["shape"]
np.save(image, np.full(shape, GAIN * float(level) * np.load(sinogram).sum()))
"""


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("recon.py").write_text(SCRIPT)
    Path("gain.py").write_text("GAIN = 1e-4\n")


def program(*more, **keys):
    run = ["{python}", "recon.py", "{sinogram}", "{image}", "{level}", *more]
    usual = {"kind": "command", "run": run, "level": 1, "env": {"LOG": "{here}/calls.log"}}
    return study(methods=usual | keys, replicates=2)


def calls():
    import json

    return [json.loads(line) for line in Path("calls.log").read_text().splitlines()]


def one_line(code, **keys):
    return run(program(run=[sys.executable, "-c", code, "{image}", "{replicate}"], **keys))


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_call_has_its_sinogram_its_labels_and_a_folder_of_its_own(jobs):
    subject = program("{replicate:03d}", level=[1, 3])
    results, plain = run(subject, jobs=jobs), study()
    totals = [plain.replay(i).sinogram.sum() for i in range(2)]
    for level in (1, 3):
        found = results.one(level=level).values("mean", "hot")
        np.testing.assert_allclose(found, 1e-4 * level * np.array(totals), rtol=1e-6)
    folders, listings, _, numbers = zip(*calls(), strict=True)
    assert len(set(folders)) == 4 and not any(Path(folder).exists() for folder in folders)
    assert set(listings[-1]) == {"sinogram.npy", "factors.npy", "background.npy", "geometry.json"}
    assert set(numbers) == {"000", "001"}


def test_no_shell_sees_an_argument():
    hostile = "a b; touch owned $(touch owned) `touch owned` > owned *"
    assert run(program("{word}", hostile, word=hostile)).failures.empty
    assert calls()[0][3:] == [hostile, hostile] and not Path("owned").exists()
    with pytest.raises(ts.InputError, match="no shell"):
        program(run="python recon.py")


def test_an_edit_to_the_script_or_to_what_it_imports_is_noticed():
    first = run(program(), "out").settings[0].estimate("mean").value
    assert run(program(), "out").manifest["last_run"]["blocks"] == 0
    Path("gain.py").write_text("GAIN = 2.0e-4\n")
    assert run(program(), "out").settings[0].estimate("mean").value == pytest.approx(2 * first)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import sys; sys.exit('no convergence')", "ended with status 1: no convergence"),
        ("print('all well')", "wrote no image.npy: all well"),
        (
            "import sys, numpy; numpy.save(sys.argv[1], numpy.ones((3, 4)))",
            "./image.npy: it is 3×4",
        ),
    ],
)
def test_a_failure_holds_what_the_program_said(code, words):
    failures = one_line(code).failures
    assert len(failures) == 2 and words in failures.error[0]


def test_one_failure_leaves_the_other_replicates():
    code = "import sys, numpy; numpy.save(sys.argv[1], numpy.ones((16, 16))); 1 / int(sys.argv[2])"
    results = one_line(code)
    assert results.settings[0].n == 1 and "ZeroDivisionError" in results.failures.traceback[0]


def test_the_time_limit_ends_the_program_and_its_children():
    Path("slow.sh").write_text('sleep 600 &\necho $! >> "$1"\nwait\n')
    results = run(program(run=["sh", "slow.sh", "{here}/pids.log"], timeout_s=1))
    assert "timeout_s = 1" in results.failures.error[0]

    def ended(pid):
        return not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE

    until(lambda: all(ended(int(pid)) for pid in Path("pids.log").read_text().split()))


def test_a_missing_program_is_named(tmp_path):
    path = study_file(tmp_path, methods='[{kind = "command", run = ["no-such-program"]}]')
    done = command("run", path, "--out", "out", "--jobs", 1, "--no-report")
    assert done.status == 1 and "no-such-program cannot be started" in done.err


def test_a_misspelt_key_is_not_taken_for_a_label_in_silence():
    with pytest.warns(ts.StudyWarning, match="Did you mean 'timeout_s'"):
        program(timeout=5)


def test_slips_in_the_list_are_refused():
    with pytest.raises(ts.InputError, match="beta is swept, and the program is never told"):
        program(beta=[1, 2])
    with pytest.raises(ts.InputError, match="no program 'python recon"):
        program(run=["python recon.py {image}"])


def test_a_file_in_an_option_is_watched(tmp_path):
    for text in ("1", "22"):
        (tmp_path / "weights").write_text(text)
        results = run(program(f"--weights={tmp_path / 'weights'}"), "out")
        assert results.manifest["last_run"]["blocks"] == 1
