"""Writes images and data in each format, and the model that goes with the data."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, suggest
from tomostudy.exchange import stir
from tomostudy.files import write_image
from tomostudy.scanner.model import Model


class Writer:
    """NumPy's .npy. Each method takes a path with no ending, and gives the file's."""

    image_suffix = data_suffix = ".npy"

    def __init__(self, model: Model) -> None:
        self.grid, self.scanner = model.grid, model.scanner

    def cautions(self) -> list[str]:
        return []

    def image(self, stem: Path, values: Array) -> Path:
        path = stem.with_name(stem.name + self.image_suffix)
        self._image(path, np.asarray(values))
        return path

    def data(self, stem: Path, values: Any) -> Path:
        path = stem.with_name(stem.name + self.data_suffix)
        self._data(path, np.broadcast_to(values, self.scanner.space.shape).astype("<f4", "C"))
        return path

    def part(self, name: str, stem: Path, model: Model) -> None:
        """One of those that `parts` names, of a model of one replicate."""
        if name == "factors":
            self.data(stem, model.efficiency * model.transmission)
        elif name == "background":
            self.data(stem, model.background)
        else:
            self.image(stem, model.factors["attenuation"].values)

    def parts(self, model: Model) -> dict[str, bool]:
        """The files that make up a model, and whether each differs between its replicates."""
        varies = {name: factor.varies for name, factor in model.factors.items()}
        return {"factors": varies.pop("efficiency") | varies.pop("transmission")} | varies

    def geometry(self, folder: Path, model: Model, **more: Any) -> Path:
        """`Grid(**grid)`, and `Scanner(**scanner)` or `Camera(**scanner)`, rebuild it."""
        scanner = self.scanner.model_dump(exclude_none=True, exclude={"preset"})
        facts = {
            "modality": self.scanner.kind or "pet",
            "grid": self.grid.model_dump(exclude_none=True),
            "scanner": scanner,
            "image_axes": model.image_space.axes,
            "data_axes": model.data_space.axes,
            "data_shape": model.sinogram_shape,
            "angles_deg": np.degrees(self.scanner.theta).round(9).tolist(),
            "positron_fwhm_mm": model.positron_fwhm_mm,
            "detector_fwhm_mm": model.detector_fwhm_mm,
            "convention": "x is to the right and y is up, row 0 on top. Bins rise with "
            "x cos(angle) + y sin(angle). Every axis is centred at (N - 1)/2. A projection is "
            "activity x mm.",
        }
        if "rings" in scanner:
            facts["ring_pairs"] = self.scanner.ring_pairs.tolist()
        lines = [f" {json.dumps(k)}: {json.dumps(v)}" for k, v in (facts | more).items()]
        path = folder / "geometry.json"
        path.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")
        return path

    def _image(self, path: Path, values: Array) -> None:
        self._data(path, values)

    def _data(self, path: Path, values: Array) -> None:
        np.save(path, np.ascontiguousarray(values))


class _Nifti(Writer):
    image_suffix = data_suffix = ".nii"

    def _image(self, path: Path, values: Array) -> None:
        write_image(path, values, self.grid.pixel_mm, self.grid.slice_mm)

    def _data(self, path: Path, values: Array) -> None:
        import nibabel

        stored = nibabel.Nifti1Image(values.T, np.diag([self.scanner.bin_mm, 1, 1, 1]))
        stored.header.set_xyzt_units("mm")
        stored.to_filename(path)


class _Matlab(Writer):
    image_suffix = data_suffix = ".mat"

    def _data(self, path: Path, values: Array) -> None:
        from scipy.io import savemat

        savemat(path, {path.stem.partition("-")[0]: values.swapaxes(-2, -1).T})


class _Interfile(Writer):
    """As STIR reads it, with the files that its programs take beside ours."""

    image_suffix, data_suffix = ".hv", ".hs"

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        stir.check(self.scanner, model.projector.own_matrix is not None)

    def cautions(self) -> list[str]:
        return list(stir.cautions(self.scanner, self.grid))

    def parts(self, model: Model) -> dict[str, bool]:
        own = super().parts(model)
        if "attenuation" in own:
            own["stir-attenuation"] = own["attenuation"]
        return own | {
            "stir-normalisation": own["factors"],
            "stir-additive": own["factors"] or own["background"],
            "stir-start": False,
        }

    def part(self, name: str, stem: Path, model: Model) -> None:
        if name == "stir-start":
            stir.write_start(stem.with_name(f"{stem.name}.hv"), self.scanner, self.grid)
        elif name == "stir-attenuation":  # in 1/cm, and its SPECT projector mirrors the map
            self.image(stem, 10 * model.factors["attenuation"].values[..., ::-1])
        elif name.startswith("stir-"):
            factors = model.efficiency * model.transmission
            stir.write_correction(
                stem.with_name(f"{stem.name}.hs"),
                model.background if name == "stir-additive" else None,
                factors,
                self.scanner,
                self.grid,
            )
        else:
            super().part(name, stem, model)

    def _image(self, path: Path, values: Array) -> None:
        stir.write_image(path, values, self.scanner, self.grid)

    def _data(self, path: Path, values: Array) -> None:
        stir.write_data(path, values, self.scanner, self.grid)


WRITERS = {"npy": Writer, "nifti": _Nifti, "interfile": _Interfile, "mat": _Matlab}


def writer(format: str) -> type[Writer]:
    if (name := str(format).strip().lower()) not in WRITERS:
        raise InputError(f"format: cannot write {format!r}. {suggest(name, WRITERS)}")
    return WRITERS[name]
