"""`score`: images with no simulation, against plain NumPy."""

from pathlib import Path

import numpy as np
import pytest
from study_kit import command

import tomostudy as ts
from tomostudy import files

TRUTH = ts.phantoms.Discs(size=24, pixel_mm=2).build()
HOT, WARM = TRUTH.regions["hot"], TRUTH.regions["warm"]
KEYS = {"regions": {"hot": HOT, "warm": WARM}, "contrasts": {"hot": "warm"}, "pixel_mm": 2.0}


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stack(sd, count=70, seed=0, truth=TRUTH.activity):
    noise = np.random.default_rng(seed).normal(size=(count, *truth.shape))
    return (1.05 * truth + sd * noise).astype(np.float32)


def test_the_figures_are_those_of_numpy_and_are_paired():
    a, b = stack(0.1), stack(0.11)
    results = ts.score({"a": a, "b": b}, truth=TRUTH.activity, **KEYS)
    found, error = results.one(method="a"), (a - TRUTH.activity)[:, HOT]
    rms = np.sqrt((error**2).mean(axis=1))
    np.testing.assert_allclose(found.values("rms", "hot"), rms, rtol=1e-6)
    assert found.estimate("sd", "hot").value == pytest.approx(error.var(0, ddof=1).mean() ** 0.5)
    assert found.estimate("bias", "hot").value == pytest.approx((error.mean(0) ** 2).mean() ** 0.5)
    np.testing.assert_allclose(found.image("mean"), a.mean(axis=0), atol=1e-5)
    gap = results.differences("a").iloc[0]
    assert gap.verdict == "worse" and gap.se < 0.3 * found.estimate("rms").se
    said = results.methods_paragraph()
    assert "70 supplied images" in said and "Poisson" not in said and "Monte-Carlo" not in said


def test_with_no_truth_there_is_no_error():
    a = stack(0.1)
    results = ts.score({"a": a, "b": stack(0.2, seed=1)}, "out", metrics=["cnr", "peak"], **KEYS)
    kept = {"mean", "mean_sd", "sd", "cv", "roughness", "cnr", "peak"}
    assert set(results.summary.metric) == kept and set(results.replicates.metric) < kept
    found = ts.Results.open("out").one(method="a")
    assert found.estimate("mean_sd", "hot").value == pytest.approx(
        a[:, HOT].mean(1).std(ddof=1), 1e-4
    )
    cv = np.sqrt(a[:, HOT].var(0, ddof=1).sum() / (a[:, HOT].mean(0) ** 2).sum())
    assert found.estimate("cv", "hot").value == pytest.approx(cv, rel=1e-4)
    assert set(found.images()) == {"example", "mean", "sd"}
    page = Path("out/report.html").read_text("utf-8")
    assert "RMS error" not in page and "There was no truth" in page
    with pytest.raises(ts.InputError, match="no truth"):
        _ = found.scene.truth
    with pytest.raises(ts.InputError, match="ssim needs a truth"):
        ts.score(a, metrics="ssim", pixel_mm=2)


def test_volumes_and_shapes_as_regions():
    truth = np.stack([TRUTH.activity * k for k in (1, 2, 3)])
    ball = [{"name": "ball", "diameter_mm": 8, "z_mm": 3}]
    images = stack(0.1, 3, truth=truth)
    found = ts.score(images, "out", truth=truth, regions=ball, pixel_mm=2, slice_mm=3).settings[0]
    mask = found.scene.regions["ball"]
    np.testing.assert_allclose(found.values("mean", "ball"), images[:, mask].mean(1), rtol=1e-6)
    assert not mask[0].any() and Path("out/figures/planes-mean.png").exists()


@pytest.mark.parametrize(
    ("images", "keys", "words"),
    [
        ({"a": stack(1, 3), "b": stack(1, 4)}, {}, "a has 3, b has 4"),
        ({"a": stack(1, 3), "b": stack(1, 3)[:, 1:]}, {}, "b: image 0: expected"),
        (stack(1, 3) * [[[1]], [[np.inf]], [[1]]], {}, "image 1: .* NaN or infinite"),
        (stack(1, 1), {}, "two or more"),
        (TRUTH.activity, {}, "two or more"),
        (stack(1, 3), {"truth": np.ones((5, 5))}, "truth: it is 5×5"),
        (stack(1, 3), {"regions": {"a": np.zeros((24, 24), bool)}}, "empty"),
        ("nothing-*.npy", {}, "there is no"),
    ],
)
def test_bad_input_is_named_and_leaves_nothing(images, keys, words):
    with pytest.raises(ts.InputError, match=words):
        ts.score(images, "out", pixel_mm=2, **keys)
    assert not Path("out").exists()


def test_a_flip_is_warned_of():
    with pytest.warns(ts.StudyWarning, match="flipped left to right"):
        ts.score(stack(0.1)[..., ::-1], truth=TRUTH.activity, pixel_mm=2)


def test_with_no_truth_methods_are_held_against_the_first():
    with pytest.warns(ts.StudyWarning, match="flipped left to right against a"):
        ts.score({"a": stack(0.1), "b": stack(0.1)[..., ::-1]}, pixel_mm=2)


def saved(pattern, images):
    names = [pattern.format(i) for i in range(len(images))]
    for name, image in zip(names, images, strict=True):
        files.write_image(name, image, 2.0)
    return sorted(names)


@pytest.mark.parametrize("form", ["by name", "by folder", "folders", "named", "stacks"])
def test_the_command_sorts_files_into_methods(form):
    stacks = {"it10": stack(0.1, 12), "it20": stack(0.2, 12)}
    arguments = []
    for name, images in stacks.items():
        if form == "stacks":
            np.save(name, images)
            arguments.append(f"{name}.npy")
        elif form == "by name":
            arguments += saved(name + "-{}.nii.gz", images)
        else:
            names = saved(name + "/scan{}.hv", images)
            arguments += {"by folder": names, "folders": [name]}.get(form, [f"{name}={name}/*.hv"])
    saved("truth.nii", [TRUTH.activity]), saved("labels.nii", [HOT + 2 * WARM])
    options = ["--truth", "truth.nii", "--labels", "labels.nii", "--label", "1=hot", "--no-report"]
    done = command("score", *arguments, "--out", "out", *options, "--contrast", "hot=label_2")
    assert done.status == 0 and "warning" not in done.err, done.err
    results = ts.Results.open("out")
    assert results.methods == list(stacks) and results.scenes[0].pixel_mm == 2
    found = results.one(method="it20").values("mean", "hot")
    np.testing.assert_allclose(found, stacks["it20"][:, HOT].mean(axis=1), rtol=1e-6)


def test_a_guess_between_stacks_and_volumes_is_said():
    np.save("a", stack(0.1, 4)), np.save("b", stack(0.2, 4))
    common = ("score", "a.npy", "b.npy", "--pixel-mm", 2, "--no-report", "--out")
    assert "--volumes" in command(*common, "one").err
    assert ts.Results.open("one").methods == ["a", "b"]
    assert "--volumes" in ts.Results.open("one").notices[0].text
    assert command(*common, "two", "--volumes").status == 0
    assert ts.Results.open("two").scenes[0].backdrop.shape == (4, 24, 24)
