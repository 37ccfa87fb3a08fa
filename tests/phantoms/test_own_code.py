"""Phantoms from a user's function or class."""

import cloudpickle
import numpy as np
import pytest

from tomostudy.core import inputs
from tomostudy.core.errors import InputError
from tomostudy.phantoms import PHANTOMS, Drawing, Phantom

ONES = np.ones((4, 4))
ALL = ONES > 0


def ramp(grid, slope=1.0):
    x, y = grid.coordinates()
    return 200 + slope * x + 0 * y


def test_a_function_takes_its_own_and_the_shared_parameters():
    phantom = PHANTOMS.build({"kind": ramp, "slope": 2, "size": 3, "pixel_mm": 5, "scale": 0.1})
    copy = cloudpickle.loads(cloudpickle.dumps(phantom))
    assert copy.build().activity[0] == pytest.approx([19, 20, 21])
    assert copy.identity() == phantom.identity()
    assert not phantom.random and not phantom.attenuates
    with pytest.raises(InputError, match="Did you mean 'slope'"):
        phantom.replace(slop=1)


def test_a_function_that_takes_rng_is_random():
    phantom = PHANTOMS.build(lambda grid, rng: rng.uniform(size=grid.shape))
    first, second = (phantom.build(rng=np.random.default_rng(s)).activity for s in (1, 2))
    assert phantom.random and not np.array_equal(first, second)


def test_a_class_that_draws_a_map_attenuates():
    class Slab(Phantom):
        def draw(self, grid, rng):
            return Drawing(ONES, ONES / 100, regions={"all": ONES})

    assert Slab(size=4).attenuates
    assert Slab(size=4).build().regions["all"].dtype == bool


def test_editing_the_code_changes_the_identity(tmp_path):
    identities = []
    for level in (1, 2):
        code = f"import numpy\ndef flat(grid):\n    return numpy.full(grid.shape, {level})\n"
        (tmp_path / "mine.py").write_text(code)
        with inputs.reading(tmp_path):
            identities.append(PHANTOMS.build("mine.py:flat").identity())
    assert identities[0] != identities[1]


def test_the_users_array_is_left_alone():
    table = {"size": 4, "pixel_mm": 1, "scale": 2, "spots": [{"diameter_mm": 2, "activity": 5}]}
    assert PHANTOMS.build({"kind": lambda grid: ONES, **table}).build().activity.max() == 10
    assert (ONES == 1).all()


def test_a_parameter_may_not_hide_a_shared_one():
    with pytest.raises(InputError, match="already has a 'scale'"):
        PHANTOMS.build(lambda grid, scale=2: ONES)


@pytest.mark.parametrize(
    ("drawn", "message"),
    [
        (None, "^activity: expected an array"),
        (ONES[:2], r"^activity: .*shape \(4, 4\), not shape \(2, 4\)"),
        (ONES * np.nan, "^activity: 16 of 16 pixels are NaN"),
        (ONES - 2 * np.eye(4), "^activity: 4 of 16 pixels are negative"),
        (ONES * 0, "^activity: .*no activity"),
        (Drawing(ONES, -ONES), "^attenuation: .*negative"),
        (Drawing(ONES, labels=ONES / 2), "^labels: .*fractional"),
        (Drawing(ONES, regions={"a": ~ALL}), "^regions: region 'a' is empty"),
        (Drawing(ONES, regions={"a": ONES / 2}), "^regions: 'a': .*boolean mask"),
        (Drawing(ONES, regions={"image": ALL}), "^regions: the name 'image'"),
        (Drawing(ONES, regions={"a": ALL}, contrasts={"a": "b"}), "^contrasts: .*no region 'b'"),
        (Drawing(ONES, groups={"g": [ALL, ~ALL]}), "^groups: 'g'"),
    ],
)
def test_faulty_drawings_are_refused(drawn, message):
    with pytest.raises(InputError, match=message):
        PHANTOMS.build({"kind": lambda grid: drawn, "size": 4}).build()
