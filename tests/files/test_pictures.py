import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow

from tomostudy.core.errors import InputError
from tomostudy.files import read_image, read_labels

both = pytest.mark.parametrize("suffix", [".png", ".tif"])


@both
@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "P", "I;16"])
def test_grey_in_any_mode(tmp_path, picture, suffix, mode):
    Pillow.fromarray(picture.astype(np.uint8)).convert(mode).save(
        tmp_path / f"a{suffix}", dpi=(72, 72)
    )
    image = read_image(tmp_path / f"a{suffix}")
    assert np.array_equal(image.values, picture)
    assert image.pixel_mm is None


@both
def test_a_palette_holds_labels_but_no_activity(tmp_path, picture, suffix):
    indexed = Pillow.fromarray(picture.astype(np.uint8)).convert("P")
    indexed.putpalette([level for k in range(256) for level in (k, 0, 255 - k)])
    indexed.save(tmp_path / f"a{suffix}")
    assert np.array_equal(read_labels(tmp_path / f"a{suffix}").values, picture)
    with pytest.raises(InputError, match="in colour"):
        read_image(tmp_path / f"a{suffix}")


@both
@pytest.mark.parametrize(("channel", "cause"), [(0, "in colour"), (3, "transparent")])
def test_colour_and_transparency_are_refused(tmp_path, suffix, channel, cause):
    pixels = np.full((5, 6, 4), 255, np.uint8)
    pixels[0, 0, channel] = 0
    Pillow.fromarray(pixels).save(tmp_path / f"a{suffix}")
    with pytest.raises(InputError, match=cause):
        read_image(tmp_path / f"a{suffix}")


def test_lzw_pages(tmp_path, volume):
    first, *others = (Pillow.fromarray(page) for page in volume.astype(np.float32))
    first.save(tmp_path / "a.tif", compression="tiff_lzw", save_all=True, append_images=others)
    assert np.array_equal(read_image(tmp_path / "a.tif", slice=4).values, volume[4])


def test_appended_pages(tmp_path, volume):
    for page in volume:
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    assert np.array_equal(read_image(tmp_path / "a.tif", slice=4).values, volume[4])


def test_imagej_pixel_size(tmp_path, picture):
    options = {"imagej": True, "resolution": (0.4, 0.4), "metadata": {"unit": "mm"}}
    tifffile.imwrite(tmp_path / "a.tif", picture.astype(np.float32), **options)
    assert read_image(tmp_path / "a.tif").pixel_mm == pytest.approx(2.5)


def test_a_turned_tiff_is_refused(tmp_path, picture):
    tifffile.imwrite(tmp_path / "a.tif", picture, extratags=[(274, "H", 1, 4, True)])
    with pytest.raises(InputError, match="Orientation"):
        read_image(tmp_path / "a.tif")
