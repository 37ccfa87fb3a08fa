"""`kind = "images"`: made elsewhere, and measured as ours are."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from study_kit import SPOTTED, run, study

import tomostudy as ts
from tomostudy.exchange import images, patterns

MLEM = {"kind": "mlem", "iterations": [10, 20]}
MINE = {"kind": "images", "name": "mine", "files": "it{iterations}-{replicate:04d}.npy"}
KEYS = {"phantom": SPOTTED, "replicates": 8, "counts": 1e5}


@pytest.fixture(autouse=True)
def made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    results = run(study(**KEYS, methods=MLEM, measures={"images": "all"}))
    for setting, i in ((setting, i) for setting in results.settings for i in range(8)):
        np.save(f"it{setting.swept['iterations']}-{i:04d}.npy", setting.image(i))


def mine(**changes):
    return study(**KEYS | {"methods": [MLEM, MINE | {"iterations": [10, 20]}]} | changes)


def change(how):
    for i in range(8):
        np.save(name := f"it10-{i:04d}.npy", how(np.load(name)))


def notices(subject):
    return " ".join(n.text for n in run(subject).notices if n.kind == "images")


@pytest.mark.parametrize("jobs", [1, 2])
def test_they_give_the_figures_of_the_method_that_made_them(jobs):
    results = run(mine(), jobs=jobs)
    for n in (10, 20):
        ours, theirs = (results.one(method=name, iterations=n) for name in ("mlem", "mine"))
        assert {k: e.value for k, e in ours.estimates.items()} == {
            k: e.value for k, e in theirs.estimates.items()
        }
    assert not [notice for notice in results.notices if notice.kind == "images"]
    assert "mine were made elsewhere" in results.methods_paragraph()
    np.testing.assert_array_equal(
        mine().replay(3, method="mine", iterations=10).image, np.load("it10-0003.npy")
    )


def test_a_changed_file_is_noticed_and_nothing_else_is_computed(tmp_path):
    before = run(mine(), "out").one(method="mine", iterations=10).values("rms")
    assert run(mine(), "out").manifest["last_run"]["blocks"] == 0
    subject = mine()
    np.save("it10-0005.npy", 1.1 * np.load("it10-0005.npy"))
    after = run(subject, "out")
    assert after.manifest["last_run"]["blocks"] == 1
    assert np.flatnonzero(after.one(method="mine", iterations=10).values("rms") != before) == [5]


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (None, "there is no"),
        (np.ones((16, 15)), "16×15, not 16×16"),
        (np.full((16, 16), np.nan), "NaN"),
    ],
)
def test_a_bad_file_is_named_before_any_work(tmp_path, values, words):
    (tmp_path / "it20-0006.npy").unlink()
    if values is not None:
        np.save("it20-0006.npy", values)
    with pytest.raises(ts.InputError, match=words) as error:
        run(mine(), "out")
    assert "it20-0006.npy" in str(error.value) and not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("how", "words"),
    [
        (np.fliplr, "flipped left to right"),
        (np.flipud, "flipped top to bottom"),
        (np.transpose, "transposed"),
        (lambda x: 4 * x, "their total is 4"),
        (lambda x: np.roll(x, 1, 0), "shifted"),
    ],
)
def test_images_that_sit_wrongly_are_warned_of(how, words):
    change(how)
    assert words in notices(mine())


@given(st.integers(0, 1000), st.floats(0, 3), st.floats(0, 1))
def test_blur_and_noise_alone_raise_no_doubt(seed, sigma, noise):
    from scipy.ndimage import gaussian_filter

    rng = np.random.default_rng(seed)
    truth = ts.phantoms.Hoffman(size=64).build().activity
    image = gaussian_filter(truth, sigma) + noise * rng.normal(size=truth.shape) * (truth > 0)
    assert not images.doubts(image, truth)


def test_one_stray_image_is_named():
    np.save("it10-0006.npy", np.fliplr(np.load("it10-0006.npy")))
    assert "replicate 6 is" in notices(mine())


def test_twins_that_sit_wrongly_are_warned_of():
    for i in range(8):
        np.save(f"twin-{i}.npy", np.load(f"it10-{i:04d}.npy").T)
    entry = MINE | {"iterations": 10, "absent_files": "twin-{replicate}.npy"}
    said = notices(mine(methods=entry, measures={"detect": "lesion"}))
    assert "without the spots, they look transposed" in said


def test_a_blurred_brain_is_seen_to_be_flipped():
    from scipy.ndimage import gaussian_filter

    truth = ts.phantoms.Hoffman(size=64).build().activity
    assert "left to right" in images.doubts(gaussian_filter(truth, 1)[:, ::-1], truth)[0]


def test_images_of_other_sinograms_are_warned_of():
    assert "does not follow" in notices(mine(seed=2))
    for i in range(8):
        np.save(f"late-{i}.npy", np.load(f"it10-{(i + 1) % 8:04d}.npy"))
    for i, made_from in enumerate([0, 1, 6, 7, 2, 3, 4, 5]):
        np.save(f"mixed-{i}.npy", np.load(f"it10-{made_from:04d}.npy"))
    mixed = notices(mine(methods=MINE | {"files": "mixed-{replicate}.npy"}))
    assert "in 6 of the first 8 replicates, from number 2 on" in mixed
    assert "numbered from 1" in notices(mine(methods=MINE | {"files": "late-{replicate}.npy"}))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"methods": MINE | {"files": "a.npy"}}, r"needs \{replicate\}"),
        ({"methods": MINE | {"files": "{replicate}.npy", "beta": [1, 2]}}, r"needs \{beta\}"),
        ({"counts": [1e4, 1e5]}, r"needs \{scenario\}"),
        ({"methods": MINE}, r"nothing fills \{iterations\}"),
        ({"methods": MINE | {"files": "{replicate.__class__}"}}, "nothing fills"),
        ({"methods": MINE | {"files": "{replicate:999999999d}"}}, "a format such as"),
        ({"measures": {"detect": "lesion"}}, "absent_files"),
    ],
)
def test_a_pattern_must_tell_all_images_apart(changes, words):
    with pytest.raises(ts.InputError, match=words):
        mine(**changes)


@given(st.text(st.characters(codec="utf-8"), max_size=20))
def test_a_label_fills_its_place_as_text(label):
    assert patterns.filled("a{x}b{{c}}", {"x": label}) == f"a{label}b{{c}}"


def test_the_round_trip_with_scenarios_twins_and_a_filter(tmp_path):
    keys = KEYS | {"counts": [1e4, 1e5], "measures": {"detect": "lesion"}}
    fbp = {"kind": "fbp", "post_fwhm_mm": 8}
    subject = study(**keys, methods=fbp)
    ts.simulate(subject, "data", progress=False)
    for k in range(2):
        model = subject.replay(0, setting=k).model
        for path in tmp_path.glob(f"data/scenario-{k}/*-0*.npy"):
            with warnings.catch_warnings(action="ignore"):
                np.save(
                    path.with_name(f"x-{path.name}"), ts.reconstruct(np.load(path), model, "fbp")
                )
    mine = MINE | {"post_fwhm_mm": 8, "files": "data/{scenario}/x-sinogram-{replicate:04d}.npy"}
    mine["absent_files"] = "data/{scenario}/x-absent-{replicate:04d}.npy"
    table = run(study(**keys, methods=[fbp, mine])).summary
    ours, theirs = (table[table.method == name] for name in ("fbp", "mine"))
    assert "auc_cho" in set(theirs.metric)
    np.testing.assert_allclose(theirs.value, ours.value, rtol=1e-3, atol=1e-5)
