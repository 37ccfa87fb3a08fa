"""With `images = "all"`, measuring again runs no method."""

import numpy as np
import pytest
from study_kit import SPOTTED, run, study, summary

import tomostudy as ts
from tomostudy.studies import engine

ALL = {"images": "all"}
MORE = {"regions": [{"name": "new", "diameter_mm": 12}], "contrasts": {"hot": "new"}}


def watched(folder):
    """A method that adds a mark to a log at each call."""
    log = str(folder / "calls.log")

    def mine(sinogram, model):
        with open(log, "a") as file:
            file.write(".")
        return model.back(sinogram)

    return mine


def calls(folder):
    return (folder / "calls.log").read_text()


def odd_fails(sinogram, model):
    if model.numbers[0] % 2:
        raise ValueError("odd")
    return model.back(sinogram)


@pytest.mark.parametrize(
    ("phantom", "replicates"),
    [
        (SPOTTED, 70),
        (SPOTTED | {"slices": 3}, 9),
        ({"kind": "random-discs", "size": 16, "pixel_mm": 4}, 20),
    ],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_new_measures_run_no_method_and_give_a_fresh_run_s_numbers(
    tmp_path, phantom, replicates, jobs
):
    random = "spots" not in phantom
    methods = [watched(tmp_path), {"kind": "mlem", "iterations": [9, 30], "stop": "j"}]
    measures = ALL | {"traces": "rms"} | ({} if random else {"detect": "lesion"})
    keys = {"methods": methods, "replicates": replicates}
    run(study(phantom=phantom, measures=measures, **keys), tmp_path / "a", jobs=jobs)
    before = len(calls(tmp_path))
    phantom = phantom | ({"regions": MORE["regions"]} if random else MORE)
    measures |= {"metrics": ["peak"]} | ({} if random else {"search_mm": 12})
    again = study(phantom=phantom, measures=measures, **keys)
    assert engine.forecast(again, tmp_path / "a").replicate_iterations == 0
    results = run(again, tmp_path / "a", jobs=jobs, prune=True)
    assert len(calls(tmp_path)) == before and results.settings[0].estimate("peak", "new").n
    fresh = run(again, tmp_path / "b")
    assert summary(tmp_path / "a") == summary(tmp_path / "b")
    assert results.settings[2].traces()["rms"].equals(fresh.settings[2].traces()["rms"])
    one = again.replay(replicates - 1, setting=1).image
    np.testing.assert_allclose(results.settings[1].image(replicates - 1), one, rtol=1e-5)


def test_growing_with_a_new_region_reconstructs_the_new_replicates_alone(tmp_path):
    keys = {"methods": watched(tmp_path), "measures": ALL}
    run(study(phantom=SPOTTED, **keys), tmp_path / "a")
    larger = study(phantom=SPOTTED | MORE, replicates=70, **keys)
    blocks = engine.forecast(larger, tmp_path / "a", 1).blocks
    (tmp_path / "calls.log").unlink()
    results = run(larger, tmp_path / "a")
    assert len(calls(tmp_path)) == 50 and results.manifest["last_run"]["blocks"] == blocks == 3
    fresh = run(larger).settings[0]
    np.testing.assert_allclose(results.settings[0].values("rms"), fresh.values("rms"), rtol=1e-6)


@pytest.mark.parametrize("change", [{"seed": 2}, {"counts": 2e4}, {"phantom": SPOTTED}])
def test_other_data_never_take_the_kept_images(tmp_path, change):
    run(study(measures=ALL), tmp_path / "a")
    run(study(measures=ALL, **change), tmp_path / "a"), run(study(**change), tmp_path / "b")
    assert summary(tmp_path / "a") == summary(tmp_path / "b")


@pytest.mark.parametrize("harm", ["delete", "cut"])
def test_a_lost_block_is_named_and_made_again(tmp_path, harm):
    subject = study(measures=ALL, replicates=70)
    image = run(subject, tmp_path).settings[0].image(66)
    (block,) = tmp_path.glob("store/*.64+6.npz")
    block.unlink() if harm == "delete" else block.write_bytes(block.read_bytes()[:999])
    with pytest.raises(ts.InputError, match="Run the study again"):
        ts.Results.open(tmp_path).settings[0].image(66)
    np.testing.assert_array_equal(run(subject, tmp_path).settings[0].image(66), image)


def test_failures_are_kept_with_the_images(tmp_path):
    run(study(methods=odd_fails, measures=ALL), tmp_path)
    setting = run(study(methods=odd_fails, measures=ALL | {"metrics": "max"}), tmp_path).settings[0]
    assert setting.n == 10 and setting.image(4).any()
    for replicate, words in ((3, "failed: ValueError: odd"), (20, "replicates 0 to 19")):
        with pytest.raises(ts.InputError, match=words):
            setting.image(replicate)
    with pytest.raises(ts.InputError, match='images = "all"'):
        run(study()).settings[0].image(0)


def test_storage_is_forecast_and_what_cannot_fit_is_refused(tmp_path):
    subject = study(phantom={"kind": "discs", "size": 64}, measures=ALL, replicates=200)
    forecast = engine.forecast(subject).disk_bytes
    run(subject, tmp_path / "a")
    stored = sum(path.stat().st_size for path in tmp_path.glob("a/store/*"))
    assert forecast == pytest.approx(stored, rel=0.05)
    huge = subject.replace(replicates=10**7, methods={"kind": "fbp", "post_fwhm_mm": range(5, 500)})
    with pytest.raises(ts.InputError, match="keep fewer images"):
        run(huge, tmp_path / "b")
