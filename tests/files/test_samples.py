"""Files that other programs wrote."""

import numpy as np
import pytest
from pytest import approx

from tomostudy.files import read_attenuation, read_image, read_sinogram


def test_stir_image(samples):
    image = read_image(samples / "emission.hv")
    assert (image.values.shape, image.pixel_mm) == ((155, 155), 3.129)
    assert image.values.sum() == approx(56021.07)
    assert image.values[68, 43] == image.values.max() == approx(61.94, abs=0.005)


def test_stir_attenuation(samples):
    assert read_attenuation(samples / "CTAC.hv").values.max() == approx(0.01541, abs=5e-6)


def test_stir_sinogram(samples):
    sinogram = read_sinogram(samples / "smalllong.hs", slice=13)
    assert (sinogram.values.shape, sinogram.bin_mm) == ((64, 75), 3.0)
    assert sinogram.values.sum() == approx(4044.74, abs=0.005)
    assert np.sum(sinogram.values < 0) == 1336


def test_nifti_volume(samples):
    slices = [read_image(samples / "ground_truth.nii.gz", slice=k) for k in range(64)]
    assert (slices[0].values.shape, slices[0].pixel_mm) == ((62, 63), 4.0625)
    assert sum(image.values.sum() for image in slices) == 4696237


def test_dicom_slice(samples):
    image = read_image(samples / "nema_slice.dcm")
    assert (image.values.shape, image.pixel_mm) == ((192, 192), approx(2.0833, abs=5e-5))
    assert image.values.max() == approx(23801.86)


@pytest.mark.parametrize("variable", [None, "test"])
def test_matlab_variable(samples, variable):
    values = read_image(samples / "phan_trans.mat", variable=variable).values
    assert (values.shape, values.sum()) == ((160, 192), 920653)


def test_numpy_archive(samples):
    path = samples / "astra_strip_64.npz"
    with np.load(path) as archive:
        assert np.array_equal(read_image(path, variable="image").values, archive["image"])
        assert np.array_equal(read_sinogram(path, variable="sinogram").values, archive["sinogram"])
