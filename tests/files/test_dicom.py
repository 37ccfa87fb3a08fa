import numpy as np
import pytest
from pydicom import Dataset, uid

from tomostudy.core import inputs
from tomostudy.core.errors import InputError, StudyWarning
from tomostudy.files import read_image


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def save(path, values, z=0.0, **attributes):
    dataset = item(
        SOPClassUID=uid.PositronEmissionTomographyImageStorage,
        SeriesInstanceUID="1.2.3",
        ImageOrientationPatient=[1, 0, 0, 0, 1, 0],
        ImagePositionPatient=[0, 0, z],
        PixelSpacing=[2, 2],
    )
    dataset.set_pixel_data(values.astype(np.int16), "MONOCHROME2", 16)
    dataset.update(attributes)
    dataset.save_as(path, enforce_file_format=True)
    return path


def test_a_folder_is_sorted_by_position_and_each_slice_rescaled(tmp_path, picture):
    for name, z in enumerate([10, -5, 2.5]):
        save(tmp_path / f"IM{name}", picture, z, RescaleSlope=name + 0.5, RescaleIntercept=-1)
    (tmp_path / "notes.txt").write_text("not a slice")
    with inputs.reading(tmp_path) as seen:
        images = [read_image(tmp_path, slice=k) for k in range(3)]
    for image, slope in zip(images, [1.5, 2.5, 0.5], strict=True):
        assert np.array_equal(image.values, picture * slope - 1)
        assert image.pixel_mm == 2.0
    assert len(seen) == 3


@pytest.mark.parametrize(
    ("cosines", "store"),
    [
        ([-1, 0, 0, 0, 1, 0], np.fliplr),
        ([1, 0, 0, 0, -1, 0], np.flipud),
        ([0, 1, 0, 1, 0, 0], np.transpose),
        ([0, 1, 0, -1, 0, 0], np.rot90),
    ],
)
def test_orientation(tmp_path, picture, cosines, store):
    path = save(tmp_path / "a.dcm", store(picture), ImageOrientationPatient=cosines)
    assert np.array_equal(read_image(path).values, picture)


@pytest.mark.parametrize("cosines", [None, [0] * 6])
def test_no_orientation_gets_a_warning(tmp_path, picture, cosines):
    path = save(tmp_path / "a.dcm", picture, ImageOrientationPatient=cosines)
    with pytest.warns(StudyWarning, match="no orientation"):
        assert np.array_equal(read_image(path).values, picture)


@pytest.mark.parametrize("step", [1, -1])
def test_frames_of_one_file(tmp_path, volume, step):
    path = save(tmp_path / "a.dcm", volume[::step], SpacingBetweenSlices=3 * step)
    assert np.array_equal(read_image(path, slice=1).values, volume[1])


def test_enhanced_frames(tmp_path, volume):
    groups = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, -k])],
            PixelValueTransformationSequence=[item(RescaleSlope=k)],
        )
        for k in range(7)
    ]
    shared = [item(PixelMeasuresSequence=[item(PixelSpacing=[4, 4])])]
    path = save(
        tmp_path / "a.dcm",
        volume,
        PerFrameFunctionalGroupsSequence=groups,
        SharedFunctionalGroupsSequence=shared,
    )
    image = read_image(path, slice=1)
    assert np.array_equal(image.values, 5 * volume[5])
    assert image.pixel_mm == 4.0


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"PixelSpacing": [2, 3]}, "3 mm wide and 2 mm high"),
        ({"ImageOrientationPatient": [1, 0, 0, 0, 0.8, 0.6]}, "oblique"),
        ({"ImageOrientationPatient": [1, 0, 0, 0, 0, -1]}, "coronal"),
        ({"SamplesPerPixel": 3}, "colour"),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "TOMO"]}, "SPECT projections"),
        ({"ModalityLUTSequence": []}, "ModalityLUTSequence"),
        ({"NumberOfFrames": 2, "NumberOfTimeSlots": 2}, "gates"),
        ({"NumberOfFrames": 10**9}, "header declares"),
    ],
)
def test_refused_files(tmp_path, picture, attributes, cause):
    with pytest.raises(InputError, match=cause):
        read_image(save(tmp_path / "a.dcm", picture, **attributes))


@pytest.mark.parametrize(
    ("attributes", "cause"),
    [
        ({"z": 1}, "volume of 2 slices"),
        ({"z": 0}, "only 1 positions"),
        ({"z": 1, "SeriesInstanceUID": "1.2.4", "SeriesDescription": "CT"}, "2 series .*CT"),
        ({"ImagePositionPatient": None}, "no ImagePositionPatient"),
    ],
)
def test_refused_folders(tmp_path, picture, attributes, cause):
    with pytest.raises(InputError, match="no DICOM image"):
        read_image(tmp_path)
    save(tmp_path / "a.dcm", picture)
    save(tmp_path / "b.dcm", picture, **attributes)
    with pytest.raises(InputError, match=cause):
        read_image(tmp_path)


@pytest.mark.filterwarnings("ignore")
def test_a_slice_cut_short_is_never_passed_over(tmp_path, picture):
    save(tmp_path / "b.dcm", picture, z=1)
    whole = save(tmp_path / "a.dcm", picture).read_bytes()
    for length in range(0, len(whole), 23):
        (tmp_path / "a.dcm").write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_image(tmp_path, slice=0)
