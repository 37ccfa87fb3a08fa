"""Mean, SD and bias images as files for other programs."""

from pathlib import Path

from tomostudy.core.errors import InputError, suggest
from tomostudy.files import write_image
from tomostudy.reports.document import slug
from tomostudy.studies.results import Results, csv

_SUFFIXES = {"nifti": ".nii.gz", "interfile": ".hv", "npy": ".npy"}


def export_images(
    results: Results, folder: str | Path | None = None, format: str = "nifti"
) -> list[Path]:
    """Write each setting's mean, SD and bias image, and `index.csv` with each file's labels.

    Args:
        results: As from `run`, `score` or `Results.open`.
        folder: By default, `images/` among the results.
        format: "nifti", "interfile" or "npy".

    Returns:
        The images' paths.
    """
    if (suffix := _SUFFIXES.get(str(format).lower())) is None:
        raise InputError(f"format: cannot write {format!r}. {suggest(str(format), _SUFFIXES)}")
    home = results.folder / "images" if folder is None else Path(folder).expanduser()
    digits, index = len(str(len(results.settings) - 1)), []
    for setting in results.settings:
        images = setting.images()
        for kind in [kind for kind in ("mean", "sd", "bias") if kind in images]:
            name = f"{setting.number:0{digits}}-{slug(setting.name)}-{kind}{suffix}"
            write_image(home / name, images[kind], setting.scene.pixel_mm, setting.scene.slice_mm)
            index.append(setting.labels | {"file": name, "image": kind, "n": setting.n})
    if not index:
        raise InputError(
            f"{results.folder} has no mean or SD images. Run the study with images = true under "
            "[measures]."
        )
    (home / "index.csv").write_bytes(csv.encoded(["file", "image", *results.columns, "n"], index))
    return [home / str(row["file"]) for row in index]
