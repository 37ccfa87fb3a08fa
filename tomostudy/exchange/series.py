"""Repeated images, as arrays or as files, sorted into one series for each method."""

import glob
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy import files
from tomostudy.core.errors import InputError, under, warn
from tomostudy.exchange.patterns import in_order
from tomostudy.files import npy
from tomostudy.files.access import opened
from tomostudy.files.formats import READERS, suffix_among

_ARRAYS = (".npy", ".npz", ".mat")
_BESIDE = (".dcm", ".txt", ".csv", ".tsv", ".dat", ".bin", ".ahv", ".hs")
"""Not taken from a folder as images of their own."""


@dataclass(frozen=True)
class Series:
    """Each member is an array or a file. `steps` are the first header's pixel and slice, in mm."""

    members: Any
    shape: tuple[int, ...]
    steps: tuple[float | None, float | None] = (None, None)
    cautions: tuple[str, ...] = ()
    """What was assumed in finding them."""


def of(given: Any, stacked: bool = False, variable: str | None = None) -> Series:
    """From a stack, a list of images or files, a folder or a pattern. A lone file is a stack."""
    if isinstance(given, str | Path):
        given = expanded(given)
        stacked = stacked or len(given) == 1
    if not hasattr(given, "__len__") or not len(given):
        raise InputError(f"give a stack of images or a list of files, not {given!r:.60}")
    if not isinstance(given[0], str | Path):
        return Series(given, np.shape(given[0]))
    if stacked and suffix_among(Path(given[0]), [".npy"]):
        with opened(given[0]) as path:
            stack = npy.load(path, variable)
        return Series(stack, stack.shape[1:])
    image = files.read_image(given[0], slice="all", variable=variable)
    if stacked or len(image.values) == 1:
        members = image.values if stacked else list(given)
        return Series(members, image.values.shape[1:], (image.pixel_mm, None))
    return Series(list(given), image.values.shape, (image.pixel_mm, image.slice_mm))


def expanded(text: str | Path) -> list[Path]:
    """A file, the images in a folder, or what a pattern with * matches. A DICOM folder is one."""
    path = Path(text).expanduser()
    if path.is_dir():
        inside = [p for p in path.iterdir() if suffix_among(p, READERS) not in ("", *_BESIDE)]
        return sorted((p for p in inside if not p.name.startswith(".")), key=in_order) or [path]
    found = [path] if path.exists() else sorted(map(Path, glob.glob(str(path))), key=in_order)
    if not found:
        raise InputError(f"there is no {text}. Check the path.")
    return found


def from_arguments(
    arguments: Sequence[str], axes: int | None, variable: str | None
) -> dict[str, Series]:
    """`NAME=FILES` is one method. Other files are grouped by folder and by name without its number.

    `axes` is that of one image, if it is known.
    """
    groups: dict[str, list[Path]] = {}
    loose: list[Path] = []
    for argument in arguments:
        name, named, rest = argument.partition("=")
        if named and name and not Path(argument).exists():
            groups.setdefault(name, []).extend(expanded(rest))
        else:
            loose += expanded(argument)
    loose = list(dict.fromkeys(loose))
    stacks = bool(loose) and _are_stacks(loose, axes, variable)
    unnamed = [[path] for path in loose] if stacks else _grouped(loose)
    for name, paths in zip(_names(unnamed), unnamed, strict=True):
        if groups.setdefault(name, paths) is not paths:
            raise InputError(f"two methods would be called {name!r}. Write NAME=FILES for each.")
    found = {}
    for name, paths in groups.items():
        with under(name):
            found[name] = of(paths, len(paths) == 1, variable)
    _mind_numbers(groups)
    return found


def _are_stacks(paths: Sequence[Path], axes: int | None, variable: str | None) -> bool:
    whole = of(paths[:1], True, variable)
    held = len(whole.shape) + (len(whole.members) > 1)
    if axes or held != 3 or len(paths) == 1:
        return held > (axes or 3) or (held == 3 and len(paths) == 1)
    stacks = bool(suffix_among(paths[0], _ARRAYS)) and len({_unnumbered(p, -1) for p in paths}) > 1
    if suffix_among(paths[0], _ARRAYS):
        taken, other = "a stack of slices", "--volumes"
        taken, other = (taken, other) if stacks else ("one volume", "--stacks")
        warn(f"each file is taken as {taken}. If that is wrong, give {other}.")
    return stacks


def _unnumbered(path: Path, which: int) -> tuple[Path, str]:
    """Its folder and its name without one of its numbers."""
    stem = path.name.removesuffix(suffix_among(path, READERS))
    numbers = list(re.finditer(r"\d+", stem))
    if len(numbers) < -which:
        return path.parent, stem
    return path.parent, stem[: numbers[which].start()] + stem[numbers[which].end() :]


def _grouped(paths: Sequence[Path]) -> list[list[Path]]:
    """By the last number that counts replicates. With none, by folder, or else all together."""
    for key in (*(lambda p, k=k: _unnumbered(p, k) for k in (-1, -2, -3)), lambda p: p.parent):
        groups: dict[Any, list[Path]] = {}
        for path in paths:
            groups.setdefault(key(path), []).append(path)  # type: ignore[no-untyped-call]
        if any(len(group) > 1 for group in groups.values()):
            return [sorted(group, key=in_order) for group in groups.values()]
    return [list(paths)] if paths else []


def _names(groups: Sequence[Sequence[Path]]) -> list[str]:
    """What a group's file names share, or its folder, or both: whichever tells them apart."""

    def shared(paths: Sequence[Path]) -> str:
        stems = [in_order(p.name.removesuffix(suffix_among(p, READERS))) for p in paths]
        same = [str(parts[0]) for parts in zip(*stems, strict=False) if len(set(parts)) == 1]
        return "".join(same).strip("-_. ")

    stems, folders = list(map(shared, groups)), [g[0].absolute().parent.name for g in groups]
    for names in (stems, folders):
        if all(names) and len(set(names)) == len(names):
            return names
    return [f"{folder}/{stem}" for folder, stem in zip(folders, stems, strict=True)]


def _mind_numbers(groups: Mapping[str, Sequence[Path]]) -> None:
    """Images are paired by their order, which a gap in one series would upset."""

    def counted(paths: Sequence[Path]) -> tuple[Any, ...]:
        numbers = zip(*(in_order(path.name)[1::2] for path in paths), strict=False)
        return next((tuple(np.subtract(n, n[0])) for n in numbers if len(set(n)) > 1), ())

    if len({counted(paths) for paths in groups.values()} - {()}) > 1:
        warn("the methods' files are numbered differently, and are paired by their order.")
