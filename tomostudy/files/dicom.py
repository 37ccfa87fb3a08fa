"""DICOM: one slice, a multi-frame file, or a folder that holds one series."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, warn
from tomostudy.files.access import admit, check_size
from tomostudy.files.anatomy import patient_axes
from tomostudy.files.planes import Plane, Request, check_sides


@dataclass(frozen=True)
class _Frame:
    path: Path
    header: Any
    index: int

    def get(self, group: str, keyword: str) -> Any:
        """An attribute, from wherever enhanced, NM and classic files keep it."""
        own = self.header.get("PerFrameFunctionalGroupsSequence") or []
        shared = self.header.get("SharedFunctionalGroupsSequence") or []
        groups = [*own[self.index : self.index + 1], *shared]
        places = [item for entry in groups for item in entry.get(group) or []]
        places += [self.header, *(self.header.get("DetectorInformationSequence") or [])]
        values = (place.get(keyword) for place in places)
        return next((value for value in values if value not in (None, "")), None)


def is_dicom(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(132)[128:] == b"DICM"


def read(path: Path, request: Request) -> Plane:
    frames = _frames(path)
    cosines = frames[0].get("PlaneOrientationSequence", "ImageOrientationPatient")
    axes, signs = [0, 1, 2], [1, 1, 1]
    if request.purpose != "sinogram":
        if cosines and any(cosines):
            across, down = np.array(cosines, dtype=float).reshape(2, 3)
            axes, signs = patient_axes(np.array([across, down, np.cross(across, down)]))
        else:
            warn(f"{path.name} states no orientation, so it is read as stored, first row on top.")
    if axes[2] != 2:
        raise InputError("its slices are coronal or sagittal. Export the axial series.")

    frame = _feet_first(frames, signs[2])[request.index(len(frames))]
    values = _rescaled(frame)
    spacing = frame.get("PixelMeasuresSequence", "PixelSpacing")
    height, width = (float(mm) for mm in spacing) if spacing else (None, None)
    if axes[0] == 1:
        values, height, width = values.T, width, height
    return Plane(values[:: signs[1], :: signs[0]], width, height)


def _frames(path: Path) -> list[_Frame]:
    import pydicom

    files = [path]
    if path.is_dir():
        visible = (file for file in sorted(path.iterdir()) if not file.name.startswith("."))
        files = [f for f in visible if f.is_file() and (f.suffix.lower() == ".dcm" or is_dicom(f))]
    frames: list[_Frame] = []
    for file in files:
        size = admit(file)
        header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        if "Rows" not in header:
            kind = header.file_meta.get("MediaStorageSOPClassUID") or header.get("SOPClassUID")
            if kind and kind.keyword and "Image" not in kind.keyword:
                continue  # a directory or a report
            # Passing over a damaged slice would shift the numbers of those after it.
            who = "it" if file == path else file.name
            raise InputError(f"{who} is cut short or is not DICOM. Copy or export it again.")
        count = int(header.get("NumberOfFrames") or 1)
        _check(header, count, size)
        frames += [_Frame(file, header, index) for index in range(count)]
    if not frames:
        raise InputError(
            "it holds no DICOM image. Give an image file, or the folder of one series."
        )
    series = {f.header.get("SeriesInstanceUID"): f.header.get("SeriesDescription") for f in frames}
    if len(series) > 1:
        listed = ", ".join(str(description or uid) for uid, description in series.items())
        raise InputError(f"it holds {len(series)} series ({listed}). Give each its own folder.")
    return frames


def _check(header: Any, count: int, size: int) -> None:
    if header.get("SamplesPerPixel", 1) != 1:
        raise InputError("it is a colour picture, such as a screenshot. Give the PET series.")
    if {"TOMO", "GATED TOMO"} & set(header.get("ImageType") or []):
        raise InputError("SPECT projections are not read from DICOM. Convert them to Interfile.")
    stacks = max(header.get(key) or 1 for key in ("NumberOfTimeSlots", "NumberOfEnergyWindows"))
    if stacks > 1 and count > 1:
        raise InputError("it holds several gates or energy windows. Export one of them.")
    syntax = header.file_meta.get("TransferSyntaxUID")
    packed = syntax and (syntax.is_compressed or syntax.is_deflated)
    check_sides((header.Rows, header.Columns))
    shape = (count, header.Rows, header.Columns)
    check_size(shape, max(header.BitsAllocated // 8, 1), None if packed else size)
    check_size((count,), 1, size)  # however well packed, a frame takes a byte


def _feet_first(frames: list[_Frame], normal: int) -> list[_Frame]:
    """Frames by rising position. `normal` is 1 if row × column points to the head, else −1."""
    first = frames[0]
    if first.path == frames[-1].path and "PerFrameFunctionalGroupsSequence" not in first.header:
        step = normal * float(first.header.get("SpacingBetweenSlices") or 1)
        return frames if step > 0 else frames[::-1]
    positions = [frame.get("PlanePositionSequence", "ImagePositionPatient") for frame in frames]
    if len(frames) > 1 and not all(positions):
        raise InputError("its slices have no ImagePositionPatient to sort by. Give one file.")
    by_height = {float(p[2]) if p else 0.0: f for p, f in zip(positions, frames, strict=True)}
    if len(by_height) < len(frames):
        raise InputError(
            f"its {len(frames)} slices lie at only {len(by_height)} positions, as in a dynamic or "
            "gated series. Give one file, or a folder with one time frame."
        )
    return [by_height[z] for z in sorted(by_height)]


def _rescaled(frame: _Frame) -> Array:
    import pydicom

    if "ModalityLUTSequence" in frame.header:
        raise InputError("its ModalityLUTSequence is not applied. Export it with a rescale slope.")
    dataset = pydicom.dcmread(frame.path, force=True)
    syntax = dataset.file_meta.get("TransferSyntaxUID")
    if not syntax:
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    elif not pydicom.pixels.get_decoder(syntax).is_available:
        raise InputError(
            f"it is compressed as {syntax.name}. Export it uncompressed, or install a decoder "
            "with: pip install 'pylibjpeg[all]'"
        )
    stored = pydicom.pixels.pixel_array(dataset, index=frame.index)
    slope = frame.get("PixelValueTransformationSequence", "RescaleSlope")
    intercept = frame.get("PixelValueTransformationSequence", "RescaleIntercept")
    return stored.astype(float) * float(1 if slope is None else slope) + float(intercept or 0)
