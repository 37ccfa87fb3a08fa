"""Whole studies of volumes."""

import nibabel
import numpy as np
import pytest
import SimpleITK
from study_kit import command, run, study, study_file, summary

import tomostudy as ts
from tomostudy.core import limits
from tomostudy.reports.sections import regions, spatial
from tomostudy.studies.compute import memory

SPOT = {"name": "lesion", "x_mm": 6, "y_mm": -14, "z_mm": 3, "diameter_mm": 10, "contrast": 2}
VOLUME = {"kind": "discs", "size": 16, "pixel_mm": 4.0, "slices": 7, "slice_mm": 3, "spots": [SPOT]}
RINGS = {"angles": 12, "rings": 4, "ring_mm": 6, "radius_mm": 80}
OSEM = {"kind": "osem", "subsets": 3, "iterations": 2}


def volume(**keys):
    return study(**{"phantom": VOLUME, "scanner": RINGS, "methods": OSEM, "counts": 1e5} | keys)


def test_the_figures_are_those_of_the_replicates_one_by_one():
    design = volume(methods=OSEM | {"rebin": ["none", "fore"]}, measures={"traces": ["j", "rms"]})
    for setting in run(design).settings:
        images = np.array([design.replay(i, setting.number).image for i in range(20)], float)
        truth, lesion = setting.scene.truth, setting.scene.regions["lesion"]
        assert np.allclose(setting.image("sd"), images.std(axis=0, ddof=1), atol=1e-6)
        assert np.allclose(setting.values("mean", "lesion"), images[:, lesion].mean(axis=1))
        sd = np.sqrt(images[:, lesion].var(axis=0, ddof=1).mean())
        assert setting.estimate("sd", "lesion").value == pytest.approx(sd)
        rms = np.sqrt(np.mean((images - truth) ** 2, axis=(1, 2, 3))).mean()
        assert setting.traces()["rms"]["mean"].iloc[-1] == pytest.approx(rms, rel=1e-5)


def test_a_study_that_grows_is_the_study_run_at_once(tmp_path):
    run(volume(replicates=3), tmp_path / "grown")
    for name in ("grown", "whole"):
        run(volume(replicates=37), tmp_path / name)
    assert summary(tmp_path / "grown") == summary(tmp_path / "whole")


def test_blocks_narrow_with_the_memory_and_the_numbers_stay(tmp_path, monkeypatch):
    design, widths = study(replicates=70, methods=OSEM), []
    for name, room in (("wide", 2**40), ("narrow", 2**10)):
        monkeypatch.setattr(memory.os, "cpu_count", lambda room=room: 2**40 // room)
        widths.append(memory.width(design.scenarios[0].setup))
        run(design, tmp_path / name)
    assert widths == [64, 16] and summary(tmp_path / "wide") == summary(tmp_path / "narrow")


@pytest.mark.parametrize(
    ("scanner", "physics"),
    [
        (RINGS, {"randoms_fraction": 0.5, "randoms_handling": "smoothed", "positron_fwhm_mm": 5}),
        (RINGS | {"tof_fwhm_ps": 200}, {"randoms_fraction": 0.5, "efficiency_sd": 0.1}),
        ({"angles": 12}, {"oversample": 2, "efficiency_sd": 0.1}),
        (
            {"kind": "spect", "angles": 24, "radius_mm": 50, "collimator": "lehr"},
            {"oversample": 2, "efficiency_sd": 0.1, "scatter_handling": "dual-window-smoothed"},
        ),
    ],
)
def test_with_all_the_physics_the_activity_comes_back(scanner, physics):
    physics = physics | {"attenuation": True, "scatter_fraction": 0.3, "detector_fwhm_mm": 6}
    design = volume(
        scanner=scanner,
        physics=physics,
        methods=OSEM | {"iterations": 10},
        counts={"between": [1e7, 2e7]},
        replicates=2,
    )
    setting = run(design).one()
    assert setting.estimate("mean").value == pytest.approx(setting.scene.truth.mean(), rel=0.01)
    assert 0.25 < setting.estimate("contrast", "lesion").value < 1.1


def test_nemas_figures_are_read_as_the_standard_has_them():
    phantom = {"kind": "nema", "size": 64, "slices": 11, "slice_mm": 5}
    design = volume(phantom=phantom, scanner={"angles": 24}, replicates=2, counts=1e6)
    image, setting = design.replay(1).image, run(design).one()
    (x, y), drawn = setting.scene.setup.grid.coordinates(), ts.phantoms.NEMA(size=64).build()
    means = [
        image[k][roi].mean() for k in (1, 3, 5, 7, 9) for roi in drawn.groups["background_37mm"]
    ]
    sphere = image[5][np.hypot(x + 57.2, y) <= 18.5].mean()
    wanted = (sphere / np.mean(means) - 1) / 3, np.std(means, ddof=1) / np.mean(means)
    found = (
        setting.values("nema_contrast", "sphere_37mm"),
        setting.values("variability", "background_37mm"),
    )
    assert [values[1] for values in found] == pytest.approx(wanted, rel=1e-4)


def test_the_report_gives_the_nema_contrast_of_a_perfect_image(tmp_path):
    phantom = {"kind": "nema", "size": 64, "slices": 11, "slice_mm": 5}
    design = volume(phantom=phantom, scanner={"angles": 8}, replicates=2, counts=1e6)
    results = run(design, tmp_path / "out")
    (scene,) = results.scenes
    x, y = scene.setup.grid.coordinates()
    sphere = scene.truth[5][np.hypot(x + 57.2, y) <= 18.5].mean()
    wanted = (sphere / np.median(scene.truth[scene.regions["background"]]) - 1) / 3
    assert scene.nema_of_truth["sphere_37mm", "nema_contrast"] == pytest.approx(wanted, rel=1e-4)
    assert 0.8 < wanted < 0.99
    (table,) = (item for item in regions.nema(results) if item.name == "nema-truth")
    cells = dict(zip(table.columns, *table.rows, strict=True))
    assert cells["NEMA contrast in sphere_37mm"] == pytest.approx(wanted, rel=1e-4)
    assert cells["Lung residual"] == 0


def test_resolution_is_measured_along_z():
    methods = {"kind": "mlem", "iterations": 150, "post_fwhm_mm": 12}
    measures = {"resolution_at_mm": [[2, 2, 3]], "detect": "lesion"}
    phantom = VOLUME | {"slices": 15}
    design = volume(
        phantom=phantom, scanner={"angles": 24}, methods=methods, measures=measures, replicates=8
    )
    setting = (results := run(design)).one()
    assert "n" not in spatial.resolution(results)[-1].columns
    assert setting.estimate("resolution_z_mm", "point 2 2 3").value == pytest.approx(12, rel=0.03)
    assert setting.estimate("resolution_mm", "point 2 2 3").value == pytest.approx(12, rel=0.08)
    assert setting.estimate("auc_npw", "lesion").value == 1


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    phantom = VOLUME | {
        "kind": "hoffman",
        "pixel_mm": 13.0,
        "size": 16,
        "spots": [SPOT | {"diameter_mm": 15}],
    }
    scanner = RINGS | {"radius_mm": 200}
    return run(
        volume(phantom=phantom, scanner=scanner, replicates=3), tmp_path_factory.mktemp("out")
    )


@pytest.mark.slow
def test_the_report_has_three_planes_and_says_what_was_extruded(results):
    page = ts.reports.write(results).read_text("utf-8")
    assert "three planes through lesion" in page and "is drawn as one slice, and extruded" in page
    assert "4 rings, 6 mm apart" in results.methods_paragraph()


@pytest.mark.parametrize(
    ("plane", "wanted"),
    [("transaxial", (6.5, -19.5)), ("coronal", (6.5, 3)), ("sagittal", (-19.5, 3))],
)
def test_each_plane_shows_the_feature_at_its_place(results, plane, wanted):
    from matplotlib.figure import Figure

    ax = ts.reports.image(results, Figure().subplots(), kind="truth", region="lesion", plane=plane)
    corners = np.concatenate([path.vertices for path in ax.collections[0].get_paths()])
    assert (corners.min(axis=0) + corners.max(axis=0)) / 2 == pytest.approx(wanted, abs=0.1)


def test_exported_volumes_lie_rightly_in_other_readers(results):
    mean = results.one().image("mean")
    path = next(p for p in ts.reports.export_images(results) if "mean" in p.name)
    x, y, z = 19.5, 45.5, -6.0
    value = mean[results.scenes[0].setup.grid.pixel_at(x, y, z)]
    image = nibabel.load(path)  # to the right, the front and the head
    at = np.rint(np.linalg.inv(image.affine) @ [-x, y, z, 1])[:3].astype(int)
    assert image.get_fdata()[*at] == value > 0
    image = SimpleITK.ReadImage(path)  # to the left, the back and the head
    assert image.GetSpacing() == (13, 13, 3)
    assert image[image.TransformPhysicalPointToIndex((x, -y, z))] == value


def test_what_cannot_fit_is_refused_at_once_with_what_to_shrink(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "memory_bytes", lambda: 16 * 2**30)
    phantom = '{ kind = "discs", size = 64, slices = 20 }'
    path = study_file(
        tmp_path,
        phantom=phantom,
        scanner='{ preset = "vision-600" }',
        methods='[{ kind = "mlem", iterations = 1 }]',
    )
    for options in ([], ["--dry-run"]):
        done = command("run", path, "--out", tmp_path / "out", *options)
        assert done.status == 2 and "GiB" in done.err and "max_ring_difference" in done.err
    assert not (tmp_path / "out").exists()


def test_activity_beyond_the_rings_and_idle_keys_are_named():
    with pytest.warns(ts.StudyWarning, match="beyond the rings' ends"):
        volume(phantom=VOLUME | {"slices": 15})
    with pytest.warns(ts.StudyWarning, match="changes nothing"):
        volume(scanner={"angles": 12}, methods=OSEM | {"rebin": "fore"})
    with pytest.raises(ts.InputError, match="predicted for slices alone"):
        volume(measures={"predict": True})


def test_a_slice_beside_a_volume_uses_one_ring():
    flat = {"kind": "discs", "size": 16, "pixel_mm": 4.0}
    both = volume(phantom=flat | {"slices": ["none", 5]}, scanner=RINGS)
    assert [s.setup.scanner.space.shape for s in both.scenarios] == [(12, 23), (16, 12, 23)]
    with pytest.raises(ts.InputError, match="need a volume"):
        volume(phantom=flat)


def test_a_response_with_no_width_or_with_its_peak_elsewhere_is_named():
    def moved(sinogram, model):
        return np.roll(ts.reconstruct(sinogram, model, "fbp"), 5, axis=-1)

    def said(method, point):
        results = run(
            volume(
                scanner={"angles": 12},
                methods=method,
                replicates=2,
                measures={"resolution_at_mm": [point]},
            )
        )
        return " ".join(n.text for n in results.notices if n.kind == "analysis")

    assert "no FWHM along z" in said("fbp", [2, 2, 9]) and not said("fbp", [2, 2, 0])
    assert "peaks elsewhere" in said(moved, [2, 2, 0])
