import numpy as np
import pytest

from tomostudy.core.errors import InputError, StudyWarning
from tomostudy.files import read_image, read_sinogram

FLOATS = """
imagedata byte order := LITTLEENDIAN
!number format := float
!number of bytes per pixel := 8
"""
SIDES = "!matrix size [1] := 6\n!matrix size [2] := 5\n"


def views(degrees, t):
    """A blob 3 bins to the right of the centre and 2 above it, seen at the angles θ."""
    theta = np.radians(degrees)[:, None]
    return np.exp(-((t - 3 * np.cos(theta) - 2 * np.sin(theta)) ** 2))


def stir_views(bins, offset=0):
    """STIR's own formula, in which y runs down the image and s = 0 is bin N/2."""
    phi = np.radians(offset + np.arange(12) * 15)[:, None]
    x, y = 3, -2
    return np.exp(-((np.arange(bins) - bins // 2 - x * np.cos(phi) - y * np.sin(phi)) ** 2))


def stir_header(bins=15, planes="{1}", order=("axial coordinate", "view")):
    sizes = {"view": 12, "axial coordinate": planes}
    axes = "".join(
        f"matrix axis label [{n}] := {label}\n!matrix size [{n}] := {sizes[label]}\n"
        for n, label in enumerate(order, 2)
    )
    return (
        f"{FLOATS}{axes}matrix axis label [1] := tangential coordinate\n"
        f"!matrix size [1] := {bins}\neffective central bin size (cm) := 0.21\n"
    )


def spect_header(steps, extent, direction, starts):
    return (
        f"{FLOATS}!process status := Acquired\n!matrix size [1] := 15\n!matrix size [2] := 2\n"
        f"!number of projections := {steps}\n!extent of rotation := {extent}\n"
        f"!direction of rotation := {direction}\nnumber of detector heads := {len(starts)}\n"
    ) + "".join(f"start angle := {start}\n" for start in starts)


EXPECTED = views(np.arange(12) * 15, np.arange(15) - 7)


def test_medcon_style_integers(interfile, volume):
    lines = f"""{SIDES}; a comment := 1
        !TOTAL NUMBER OF IMAGES:=7
        !Number Format := SIGNED INTEGER
        !number of bytes per pixel := 2e0 ; short
        !data starting block := 1
        scaling factor (mm/pixel) [1] := +2.500000e+00
        scaling factor (mm/pixel)[2] := 2,5
        quantification units := 0.5D0
        NUD/rescale slope := +5.000000e-01
        NUD/rescale intercept := 3
        !extent of rotation :=
    """
    image = read_image(interfile(volume.astype(">i2"), lines, "a.h33", bytes(2048)), slice=3)
    assert np.array_equal(image.values, volume[3] / 2 + 3)
    assert image.pixel_mm == 2.5


@pytest.mark.parametrize(
    "scale",
    [
        "image scaling factor[1] := 3\nquantification units := 3",
        "image scaling factor[1] := {1, 3, 1, 1, 1, 1, 1}",
        "quantification units := 3",
    ],
)
def test_scale_is_applied_once(interfile, volume, scale):
    path = interfile(volume, f"{FLOATS}{SIDES}!matrix size [3] := 7\n{scale}", "a.hdr")
    assert np.array_equal(read_image(path, slice=1).values, 3 * volume[1])


@pytest.mark.parametrize("named", ["C:\\scans\\DATA.RAW", "/gone/data.raw", "output/data.raw"])
def test_data_file_is_found_beside_a_moved_utf16_header(interfile, picture, named):
    path = interfile(picture, FLOATS + SIDES)
    path.write_text(path.read_text().replace("data.raw", named), "utf-16", newline="\r\n")
    assert np.array_equal(read_image(path).values, picture)


def test_header_and_values_in_one_file(interfile, picture):
    path = interfile(picture, f"{FLOATS}{SIDES}data offset in bytes := 512", "a.i33")
    header = path.read_bytes().replace(b"data.raw", b"a.i33")
    path.write_bytes(header.ljust(512, b"\0") + picture.tobytes())
    assert np.array_equal(read_image(path).values, picture)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("[1] := 6", "[1] := 5", "has 240 bytes, but the header describes 200"),
        ("[1] := 6", "[1] := 1e12", "has 240 bytes"),
        ("[1] := 6", "[1] := -6", "whole number"),
        ("[1] := 6", "[1] := six", "must be a number"),
        ("[1] := 6", "[1] :=", r"no 'matrix size \[1\]'"),
        ("float", "ASCII", "number format := ASCII"),
        ("pixel := 8", "pixel := 3", "bytes per pixel := 3"),
        ("LITTLEENDIAN", "PDP", "byte order := PDP"),
        ("data.raw", "other.raw", "other.raw is missing"),
        ("INTERFILE", "", "not an Interfile header"),
        ("!END", "matrix size [1] := 7\n!END", "both 6 and 7"),
        ("!END", "data compression := huffman\n!END", "data compression"),
        ("!END", "number of time frames := 2\n!END", "time frames"),
        ("!END", "type of data := Gated\n!END", "type of data"),
        ("!END", "matrix axis label [1] := z\n!END", "axis label"),
        ("!END", "image scaling factor[1] := {1, 2}\n!END", "scaling factor"),
        ("!END", "scaling factor (mm/pixel) [1] := -2\n!END", "positive length"),
    ],
)
def test_refused_images(interfile, picture, old, new, cause):
    path = interfile(picture, FLOATS + SIDES)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read_image(path)


@pytest.mark.parametrize("offset", [0, 30, -15])
def test_stir_sinogram_is_oriented_like_its_image(interfile, offset):
    header = f"{stir_header()}View offset (degrees) := {offset}"
    sinogram = read_sinogram(interfile(stir_views(15, offset), header))
    assert np.allclose(sinogram.values, EXPECTED)
    assert sinogram.bin_mm == 2.1


def test_even_stir_sinogram_is_centred(interfile):
    with pytest.warns(StudyWarning, match="first of 16 bins"):
        assert np.allclose(
            read_sinogram(interfile(stir_views(16), stir_header(16))).values, EXPECTED
        )


@pytest.mark.parametrize("order", [("axial coordinate", "view"), ("view", "axial coordinate")])
def test_plane_of_the_direct_segment(interfile, order):
    segments = [np.multiply.outer(gains, stir_views(15)) for gains in ([9, 9], [1, 2, 3], [9, 9])]
    stored = [part if order[0] == "view" else part.swapaxes(0, 1) for part in segments]
    header = stir_header(planes="{2,3,2}", order=order) + "".join(
        f"{end} ring difference per segment := {{-1,0,1}}\n" for end in ("minimum", "maximum")
    )
    path = interfile(np.concatenate([part.ravel() for part in stored]), header)
    with pytest.warns(StudyWarning, match="3 segments"):
        assert np.allclose(read_sinogram(path, slice=2).values, 3 * EXPECTED)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("applied corrections := {None}", "arc correction"),
        ("View offset (degrees) := -4.5", "no multiple of the 15°"),
        ("matrix size [5] := 13", "time-of-flight"),
        ("Scanner geometry (BlocksOnCylindrical/Cylindrical/Generic) := Generic", "Generic"),
        (
            "minimum ring difference per segment := {1}\n"
            "maximum ring difference per segment := {1}",
            "one of them direct",
        ),
    ],
)
def test_refused_sinograms(interfile, line, cause):
    with pytest.raises(InputError, match=cause):
        read_sinogram(interfile(stir_views(15), stir_header() + line))


def test_a_sinogram_is_no_image(interfile):
    with pytest.raises(InputError, match="projections, not an image"):
        read_image(interfile(stir_views(15), stir_header()))


@pytest.mark.filterwarnings("ignore:.*opposite views")
@pytest.mark.parametrize(
    ("steps", "extent", "direction", "starts"),
    [(12, 180, "CCW", [0]), (12, 180, "CW", [45]), (24, 360, "CW", [180]), (6, 90, "CW", [0, 90])],
)
def test_spect_orbits(interfile, steps, extent, direction, starts):
    turned = np.add.outer(starts, np.arange(steps) * extent / steps).ravel()
    row = views(turned if direction == "CCW" else -turned, np.arange(15) - 7)
    path = interfile(np.stack([0 * row, row], 1), spect_header(steps, extent, direction, starts))
    assert np.allclose(read_sinogram(path, slice=1).values, EXPECTED * len(row) / 12)


def test_a_partial_orbit_is_refused(interfile):
    with pytest.raises(InputError, match="180° or 360°"):
        read_sinogram(interfile(np.ones((12, 2, 15)), spect_header(12, 120, "CW", [0])), slice=0)
