import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tomostudy.core.errors import InputError
from tomostudy.phantoms import Disc, Discs, Hoffman, Region, Spot, curves
from tomostudy.scanner.geometry import Grid

FINE = Grid(shape=(300, 401), pixel_mm=0.25)


def uniform(**parameters):
    return Discs.parse({"discs": [Disc(name="body", diameter_mm=200, activity=2)], **parameters})


@pytest.mark.parametrize(
    ("sizes", "area"),
    [
        ({"diameter_mm": 40}, np.pi * 400),
        ({"diameter_mm": 40, "inner_diameter_mm": 20}, np.pi * 300),
        ({"width_mm": 40, "height_mm": 20}, np.pi * 200),
        ({"shape": "rectangle", "width_mm": 40, "height_mm": 20}, 800),
    ],
)
def test_shapes_have_their_area_and_centre(sizes, area):
    mask = Region(name="r", x_mm=12, y_mm=-7, angle_deg=30, **sizes).mask(FINE)
    assert mask.sum() * FINE.pixel_mm**2 == pytest.approx(area, rel=0.003)
    centre = [(mask * axis).sum() / mask.sum() for axis in FINE.coordinates()]
    assert centre == pytest.approx([12, -7], abs=0.02)


def test_a_positive_angle_turns_anticlockwise():
    mask = Region(name="r", width_mm=60, height_mm=6, angle_deg=45).mask(FINE)
    assert mask[FINE.pixel_at(15, 15)] and not mask[FINE.pixel_at(15, -15)]


@given(st.integers(12, 60), st.integers(12, 60), st.floats(0.1, 10), st.integers(2, 12))
def test_a_centred_disc_is_symmetric_on_any_grid(rows, cols, pixel_mm, pixels):
    grid = Grid(shape=(rows, cols), pixel_mm=pixel_mm)
    mask = Region(name="r", diameter_mm=pixels * pixel_mm).mask(grid)
    assert np.array_equal(mask, mask[::-1]) and np.array_equal(mask, mask[:, ::-1])


def test_curves_give_the_depth_in_a_circle():
    turn = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    loop = curves.curve(np.c_[20 + 40 * np.cos(turn), 40 * np.sin(turn) - 5], closed=True)
    x, y = FINE.coordinates()
    exact = np.clip(40 - np.hypot(x - 20, y + 5), -6, 6)
    assert abs(curves.depth(FINE, loop, reach=6) - exact).max() < 0.05


@pytest.mark.parametrize(("squared", "pixels"), [(17, 57), (10, 37), (16, 49), (1, 5)])
def test_spots_are_sampled_at_pixel_centres(squared, pixels):
    spot = Spot(x_mm=21, y_mm=-9, diameter_mm=4 * np.sqrt(squared), contrast=1)
    assert uniform(spots=[spot]).build().regions["spot"].sum() == pixels


@pytest.mark.parametrize("contrast", [-1, -0.5, 0.5, 9])
def test_a_spot_has_its_contrast_over_an_uneven_surround(contrast):
    spot = Spot(name="tumour", x_mm=35, y_mm=-45, diameter_mm=16, contrast=contrast)
    phantom = Hoffman(spots=[spot], scale=10)
    brain = phantom.build()
    inside, around = (brain.activity[brain.regions[n]] for n in ("tumour", "tumour_surround"))
    assert inside.mean() / around.mean() - 1 == pytest.approx(contrast)
    assert brain.contrasts == {"grey": "white", "tumour": "tumour_surround"}
    assert set(brain.activity[brain.regions["grey"]]) == {40}
    assert brain.regions["object"][brain.regions["tumour"]].all()
    assert np.array_equal(brain.labels, Hoffman().build().labels)
    fine = phantom.build(oversample=2)
    assert set(fine.activity[fine.regions["tumour"]]) == set(inside)


def test_a_surround_reaches_twice_the_radius_and_avoids_other_spots():
    first = Spot(name="a", diameter_mm=40, activity=7)
    second = Spot(name="b", x_mm=30, diameter_mm=10, activity=9, surround_mm=2)
    drawing = uniform(size=400, pixel_mm=0.5, spots=[first, second], scale=3).build()
    areas = [drawing.regions[name].sum() / 4 / np.pi for name in ("a_surround", "b_surround")]
    assert areas == pytest.approx([40**2 - 20**2 - 5**2, 7**2 - 5**2], rel=0.02)
    assert set(drawing.activity[drawing.regions["a"]]) == {21}
    assert set(drawing.activity[drawing.regions["a_surround"]]) == {6}


def test_the_twin_without_a_spot_differs_in_activity_alone():
    kept = Spot(name="kept", x_mm=-40, diameter_mm=12, contrast=2)
    phantom = uniform(spots=[kept, Spot(name="lesion", diameter_mm=12, contrast=1)])
    present, absent = phantom.build(), phantom.build(without=["lesion"])
    assert np.array_equal(absent.activity, uniform(spots=[kept]).build().activity)
    assert absent.contrasts == present.contrasts
    assert all(np.array_equal(mask, absent.regions[n]) for n, mask in present.regions.items())
    assert phantom.spot("kept") == kept
    with pytest.raises(InputError, match="Did you mean 'lesion'"):
        phantom.build(without=["leison"])


def test_own_regions_and_contrasts_join_those_of_the_kind():
    edge = Region(name="edge", y_mm=80, diameter_mm=10)
    drawing = Discs(regions=[edge], contrasts={"hot": "edge"}).build()
    assert drawing.contrasts == {"hot": "edge", "cold": "warm"}
    assert np.nonzero(drawing.regions["edge"])[0].mean() == 23.5


SPOT, ROI = {"diameter_mm": 10, "contrast": 1}, {"name": "roi", "diameter_mm": 10}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"spots": [{"diameter_mm": 10}]}, r"^spots\[1\]: give either contrast or activity"),
        ({"spots": [SPOT | {"activity": 1}]}, "either contrast or activity"),
        ({"spots": [SPOT | {"contrast": -2}]}, r"^spots\[1\].contrast: "),
        ({"spots": [SPOT | {"diameter_mm": 0.5}]}, r"^spots\[1\]: .*empty"),
        ({"spots": [SPOT | {"surround_mm": 0.001}]}, r"^spots\[1\].surround_mm: .*empty"),
        ({"spots": [SPOT | {"x_mm": 110, "y_mm": 110}]}, r"^spots\[1\].contrast: .*no activity"),
        ({"spots": [SPOT, SPOT | {"x_mm": 40}]}, r"^spots\[2\]: .*already a region 'spot'"),
        ({"spots": [SPOT, SPOT | {"name": "b", "x_mm": 4}]}, r"^spots\[2\]: .*overlaps"),
        ({"spots": [SPOT | {"diameter_mm": 210}]}, "^spots: .*all of region 'body'"),
        ({"regions": [ROI | {"x_mm": 500}]}, r"^regions\[1\]: region 'roi' is empty"),
        ({"regions": [ROI | {"name": "image"}]}, r"^regions\[1\]: the name 'image'"),
        ({"regions": [ROI | {"name": "body"}]}, r"^regions\[1\]: .*already"),
        ({"regions": [{"name": "roi"}]}, r"^regions\[1\]: give diameter_mm"),
        ({"regions": [ROI | {"shape": "rectangle"}]}, "takes width_mm and height_mm"),
        ({"regions": [ROI | {"inner_diameter_mm": 10}]}, "less than diameter_mm"),
        ({"contrasts": {"object": "bdy"}}, "^contrasts: .*Did you mean 'body'"),
        ({"regions": [ROI], "contrasts": {"roi": "body"}}, "^contrasts: .*no true contrast"),
        ({"scale": 0}, "^scale: "),
    ],
)
def test_refusals(table, message):
    with pytest.raises(InputError, match=message):
        uniform(**table).build()


def test_oversampling_is_bounded():
    with pytest.raises(InputError, match=r"^oversample: must be 1 to 32"):
        uniform().build(oversample=33)
