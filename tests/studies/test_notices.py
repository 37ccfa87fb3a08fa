"""Slips that give plausible numbers are named, and the methods paragraph is true."""

import warnings

import numpy as np
import pytest
from study_kit import DISCS, SPOTTED, run, study

import tomostudy as ts
from tomostudy.phantoms import Drawing, FromFile

MLEM = {"kind": "mlem", "iterations": 5}
SVRG = {"kind": "map", "solver": "svrg", "beta": 1, "iterations": 2}
UNLIKE = [
    {"name": "a", "x_mm": -14, "y_mm": 10, "diameter_mm": 8, "contrast": 1},
    {"name": "b", "y_mm": -18, "diameter_mm": 8, "activity": 3},
    {"name": "c", "x_mm": 6, "y_mm": 18, "diameter_mm": 10, "contrast": 1},
]
OWN = {"scanner": {"angles": 4, "bins": 8, "matrix": np.tri(32, 256, 230)}, "methods": MLEM}
COARSE = DISCS | {"pixel_mm": 6}
NEMA = {"kind": "nema", "size": 64}


def disc(per_cm):
    return DISCS | {"discs": [{"name": "body", "diameter_mm": 50, "attenuation_per_cm": per_cm}]}


def drawn(per_mm):
    def slab(grid):
        return Drawing(np.ones(grid.shape), np.full(grid.shape, per_mm))

    return {"kind": slab, "size": 8}


def penalised(beta, **more):
    return {"kind": "map", "beta": beta, "iterations": 30} | more


SLIPS = [
    ({"phantom": COARSE, "methods": MLEM | {"post_fwhm_mm": [4, 8]}}, "4 mm acts as 0.9 mm"),
    ({"methods": {"kind": "ems", "iterations": 2, "fwhm_mm": 0.5}}, "0.5 mm does nothing"),
    ({"phantom": COARSE, "physics": {"detector_fwhm_mm": 4}}, "bins of 6 mm, 4 mm acts as 0.9"),
    ({"phantom": COARSE, "physics": {"positron_fwhm_mm": 2}}, "positron_fwhm_mm: on pixels"),
    ({"physics": {"detector_fwhm_mm": 2, "oversample": 4}}, "detector_fwhm_mm of the model"),
    ({"physics": {"scatter_fraction": 35}}, "35 % of the trues, write 0.35"),
    ({"physics": {"randoms_fraction": 20}}, "20 % of their sum, write 0.25"),
    ({"phantom": disc(0.0096)}, "multiply it by 10"),
    ({"phantom": disc(0.96)}, "about 0.96 per cm"),
    ({"phantom": drawn(0.096)}, "a Drawing's is 1/mm"),
    (
        {"phantom": {"activity": np.tri(8), "pixel_mm": 4, "attenuation": 0.0096 * np.tri(8)}},
        "very low",
    ),
    ({"phantom": {"kind": "hoffman", "size": 64, "pixel_mm": 0.4}}, "field of 25.6 mm"),
    ({"phantom": {"kind": "thorax", "size": 32, "pixel_mm": 1}}, "shrunk"),
    ({"methods": penalised([1, 1e6])}, "flattens the image"),
    ({"methods": penalised(1e6, solver="pcg")}, "flattens the image"),
    ({"methods": penalised(1e6), "measures": {"images": False}}, "flattens the image"),
    ({"counts": 20, "methods": MLEM | {"kind": "osem", "subsets": 12}}, "too many subsets"),
    (OWN | {"model": {"attenuation": False}}, "model.attenuation = false changes nothing"),
    ({"model": {"scatter": [True, False]}}, "model.scatter = false changes nothing"),
    (OWN | {"phantom": disc(0.1)}, "on top of your matrix"),
    ({"phantom": NEMA}, "background_10mm and background_13mm"),
    ({"phantom": NEMA | {"spots": [{"y_mm": 78, "diameter_mm": 9, "contrast": 1}]}}, "spoils"),
]


@pytest.mark.parametrize(("keys", "words"), SLIPS, ids=[words for _, words in SLIPS])
def test_a_slip_is_warned_of_once_and_stays_in_the_results(keys, words):
    with pytest.warns(ts.StudyWarning) as caught:
        results = ts.run(study(replicates=2, **keys), jobs=1, progress=False)
    assert sum(words in str(warning.message) for warning in caught) == 1
    assert sum(words in notice.text for notice in ts.Results.open(results.folder).notices) == 1


@pytest.mark.parametrize(
    "keys",
    [
        {
            "methods": [
                MLEM | {"post_fwhm_mm": 4},
                penalised(30),
                penalised(1, iterations=3) | {"name": "early"},
            ]
        },
        {"methods": MLEM | {"kind": "osem", "subsets": 12}},
        {"physics": {"scatter_fraction": 0.6, "randoms_fraction": 3, "detector_fwhm_mm": 4}},
        {"physics": {"attenuation": [True, False]}, "model": {"attenuation": False}},
        {"phantom": [disc(0.096), drawn(0.0029), {"kind": "hoffman", "size": 32}]},
        {"phantom": {"kind": "nema"}},
    ],
)
def test_an_ordinary_study_has_no_notice(keys):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ts.StudyWarning)
        assert ts.run(study(replicates=2, **keys), jobs=1, progress=False).notices == []


def test_a_phantom_made_beforehand_brings_its_warnings_along():
    with pytest.warns(ts.StudyWarning, match="1 mm is taken"):
        described = study(phantom=FromFile(activity=np.tri(8)))
    assert "1 mm is taken" in run(described).notices[0].text


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"physics": {"psf_fwhm_mm": 4}}, "Did you mean 'detector_fwhm_mm'.$"),
        ({"model": {"psf_sigma_mm": 2}}, "'detector_fwhm_mm'.*2.355"),
        ({"physics": {"positron_sigma": 2}}, "'positron_fwhm_mm'.*2.355"),
        ({"scanner": {"angles": 4, "psf_fwhm_mm": 4}}, r"detector_fwhm_mm under \[physics"),
        ({"methods": MLEM | {"psf_fwhm_mm": 4}}, r"detector_fwhm_mm under \[model"),
        ({"methods": MLEM | {"sigma": 2}}, "'post_fwhm_mm'.*2.355"),
        ({"methods": MLEM | {"post_sigma_mm": 2}}, "'post_fwhm_mm'.*2.355"),
        ({"phantom": DISCS | {"pixel_cm": 2}}, "'pixel_mm'.*by 10"),
        ({"physics": {"eficiency_sd": 0.1}}, "Did you mean 'efficiency_sd'.$"),
    ],
)
def test_another_tools_word_is_steered_to_ours(keys, words):
    with pytest.raises(ts.InputError, match=words):
        study(**keys)


def broken(sinogram, model):
    raise NotImplementedError


@pytest.mark.filterwarnings("ignore::tomostudy.StudyWarning")
@pytest.mark.parametrize(
    ("keys", "said", "unsaid"),
    [
        (OWN, "what that matrix holds, no effect was added", "No attenuation"),
        (OWN | {"model": {"attenuation": False}}, "supplied system matrix", "assumed"),
        (
            OWN | {"phantom": disc(0.1)},
            "included attenuation along parallel strips",
            "of 4 mm were",
        ),
        ({"physics": {"attenuation": [True, False]}}, "attenuation in some scenarios", "assumed"),
        ({"physics": {"oversample": [1, 2]}}, "In some scenarios, data were", "1 or 2"),
        ({"physics": {"randoms_handling": "delayed"}}, "No attenuation", "Randoms were"),
        ({"phantom": DISCS | {"kind": "random-discs"}}, "anew for each replicate", "shrunk"),
        ({"phantom": {"kind": "hoffman", "size": 17, "pixel_mm": 6}}, "50 % of life size", "anew"),
        (
            {"phantom": SPOTTED, "counts": 0.4},
            "with a spot of 10 mm at",
            "For 0 expected",
        ),
        (
            {"methods": SVRG, "scanner": {"angles": 12}},
            "svrg took 3 subsets of the 12 angles",
            "None",
        ),
        (
            {"phantom": DISCS | {"spots": UNLIKE}},
            "2 spots of 8 and 10 mm at 2 times the surrounding activity "
            "and a spot of 8 mm at an activity of 3",
            "3 spots",
        ),
        ({"methods": SVRG | {"subsets": 2}}, "subsets 2", "svrg took"),
        ({"counts": {"between": [1e3, 1e4]}}, "uniformly random 1,000 to 10,000", "planned"),
        ({"scanner": {"angles": 4, "start_deg": 5}}, "from 5°", "matrix"),
        ({"methods": ["fbp", broken]}, "failed (2 in all, by broken) were left out", "planned"),
        (
            {"methods": MLEM | {"iterations": [5, *range(1, 5), *range(10, 5, -1)]}},
            "1 to 10",
            "5 to 6",
        ),
        (
            {"methods": [MLEM, MLEM | {"iterations": [2, 3], "best": "iterations", "stop": "j"}]},
            "iterations 5; iterations chosen for each replicate, using the truth, from 2 and 3",
            "5 and 2",
        ),
    ],
)
def test_the_methods_paragraph_is_true(keys, said, unsaid):
    text = run(study(replicates=2, **keys)).methods_paragraph()
    assert said in text and unsaid not in text
