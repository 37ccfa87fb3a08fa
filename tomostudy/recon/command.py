"""A program as a method. Its arguments are a list, and no shell ever sees them."""

import contextlib
import difflib
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, field_validator, model_validator

from tomostudy.core import inputs, plugins
from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, listening, warn
from tomostudy.exchange import formats, images, patterns
from tomostudy.recon.base import Step
from tomostudy.recon.outside import Outside
from tomostudy.scanner.model import Model

_OF_EACH_CALL = ("sinogram", "image", "factors", "background", "geometry", "replicate")
_TAIL_BYTES = 3000
_WORDS = 'There is no shell, so list the words: ["python", "recon.py", ...]'


class CommandFailed(RuntimeError):
    """The first line has the cause, and the rest the end of what the program wrote."""


class Command(Outside):
    """A program that is run on each replicate, in a folder of its own."""

    kind: ClassVar[str] = "command"

    run: list[str] = Field(min_length=1, description="the program and its arguments")
    format: Literal["npy", "nifti", "interfile", "mat"] = Field(
        default="npy", description="of the files that it is given"
    )
    output: str | None = Field(default=None, description="the file that it writes, if not {image}")
    env: dict[str, str] = Field(default={}, description="variables to add to its environment")
    timeout_s: float = Field(default=600.0, gt=0, le=1e6, description="the time for one call")

    given_places: ClassVar[tuple[str, ...]] = (*_OF_EACH_CALL, "here", "python")

    _here: Path = PrivateAttr()
    _idle: set[str] = PrivateAttr()
    _found: dict[str, Path] = PrivateAttr()
    """By argument, the file beside the study that it names."""

    @field_validator("run", "env", mode="before")
    @classmethod
    def _as_text(cls, given: Any) -> Any:
        def text(word: Any) -> Any:
            return str(word) if isinstance(word, int | float | Path) else word

        if isinstance(given, str):
            raise ValueError(_WORDS)
        if isinstance(given, dict):
            return {key: text(word) for key, word in given.items()}
        return list(map(text, given)) if isinstance(given, list | tuple) else given

    @model_validator(mode="after")
    def _places(self) -> Self:
        self._here = inputs.locate(".")
        known = [*self.given_places, *self.labels]
        words = [*self.run, *self.env.values(), self.output or ""]
        places = {word: set(patterns.places(word, known)) for word in words}
        self._idle = self.labels.keys() - set().union(*places.values())
        for key in sorted(self._idle):
            if near := difflib.get_close_matches(key, type(self).model_fields, 1, 0.8):
                warn(f"{key} fills no place, so it is only a label. Did you mean {near[0]!r}?")
        fixed = [word for word in words[:-1] if not places[word] & {*_OF_EACH_CALL, "python"}]
        named = {word: self._here / patterns.filled(word, self._values()) for word in fixed}
        self._found = {word: path for word, path in named.items() if os.path.isfile(path)}
        if " " in (program := self.run[0]) and not (
            program in self._found or shutil.which(program)
        ):
            raise InputError(f"run: there is no program {program!r}. {_WORDS}")
        return self

    @property
    def idle(self) -> set[str]:
        """The labels that fill no place."""
        return self._idle

    def _values(self) -> dict[str, Any]:
        return self.labels | {"here": str(self._here), "python": sys.executable}

    def _reads(self) -> list[Path]:
        found = list(self._found.values())
        for word in self.run:  # as in --weights={here}/net.pt
            with contextlib.suppress(InputError):  # it has a place that each call fills
                path = Path(patterns.filled(word.partition("=")[2], self._values()))
                found += [path] if path.is_absolute() else []
        for script in [path for path in found if path.suffix == ".py" and path.is_file()]:
            found += plugins.used_by(script)
        if self.run[0] not in self._found and (program := shutil.which(self.run[0])):
            found.append(Path(program))
        return [path for path in found if os.path.isfile(path) and path.suffix != ".log"]

    def check(self, model: Model) -> None:
        for text in formats.writer(self.format)(model).cautions():
            warn(text)

    def iterate(self, y: Array, model: Model) -> Iterator[Step]:
        made = np.zeros((len(y), *model.image_shape), np.float32)
        errors: dict[int, BaseException] = {}
        with listening(quietly=True) as said:
            for lane, number in enumerate(model.numbers or range(len(y))):
                with tempfile.TemporaryDirectory(prefix="tomostudy-") as folder:
                    try:
                        made[lane] = self._once(
                            Path(folder), y[lane], model.replicates(lane), number
                        )
                    except (CommandFailed, InputError) as error:
                        # A fault must read the same in the next run, whose folder is another.
                        errors[lane] = CommandFailed(str(error).replace(folder, "."))
        yield Step(made, errors=errors, remarks=tuple(said))

    def _once(self, folder: Path, y: Array, model: Model, replicate: int) -> Array:
        writer = formats.writer(self.format)(model)
        for name in writer.parts(model):
            writer.part(name, folder / name, model)
        values = self._values() | {
            "sinogram": writer.data(folder / "sinogram", y),
            "factors": folder / f"factors{writer.data_suffix}",
            "background": folder / f"background{writer.data_suffix}",
            "geometry": writer.geometry(folder, model),
            "image": folder / f"image{writer.image_suffix}",
        }
        values = {k: str(v) if isinstance(v, Path) else v for k, v in values.items()}
        values["replicate"] = replicate

        def filled(word: str) -> str:
            return str(self._found.get(word) or patterns.filled(word, values))

        arguments = list(map(filled, self.run))
        result = folder / patterns.filled(self.output or "{image}", values)
        with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
            environment = os.environ | {key: filled(word) for key, word in self.env.items()}
            fault = _called(
                arguments, self.timeout_s, cwd=folder, env=environment, stdout=out, stderr=err
            )
            if not (fault or result.exists()):
                fault = f"wrote no {result.name}"
            if fault:
                said = _tail(err) or _tail(out)
                last = "".join(f": {line.strip()}" for line in said.splitlines()[-1:])
                raise CommandFailed(f"{Path(arguments[0]).name} {fault}{last}\n{said}".strip())
        return images.read(result, model.grid, self.variable, model.scanner.kind != "spect")


def _called(arguments: list[str], seconds: float, **options: Any) -> str:
    """How the program failed, or "". At the time limit its own children end too."""
    import psutil

    try:
        process = subprocess.Popen(arguments, stdin=subprocess.DEVNULL, **options)
    except (OSError, ValueError) as error:
        return f"cannot be started ({getattr(error, 'strerror', error)}). Check its name and PATH"
    try:
        status = process.wait(seconds)
    except subprocess.TimeoutExpired:
        return f"was stopped at its limit, timeout_s = {seconds:g}"
    finally:
        if process.poll() is None:
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(process.pid).children(recursive=True):
                    with contextlib.suppress(psutil.Error):
                        child.kill()
            process.kill()
            process.wait()
    return f"ended with status {status}" if status else ""


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    return file.read().decode(errors="replace").strip()
