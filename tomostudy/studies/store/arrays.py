"""The files under `store/`."""

import contextlib
import functools
import json
import zipfile
import zlib
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.core.fingerprint import digest
from tomostudy.studies.store.folder import MANIFEST, read_manifest, replacing
from tomostudy.studies.store.record import DIED, Record, Rows, Sums, decoded

DAMAGE = (zipfile.BadZipFile, zlib.error, ValueError, KeyError, EOFError)
"""What reading a damaged file raises."""


@contextlib.contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except DAMAGE as error:
        raise InputError(f"{path} is damaged ({error}). Run the study again to mend it.") from None


class Store:
    """Settings' records, and arrays by key."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.files = folder, folder / "store"
        self.owned: Any = None
        """A temporary folder, which lasts as long as anything can read from this store."""
        self.passing = {DIED}
        """The errors that are not the method's own. A record that holds one is computed again."""
        self._finished: dict[str, list[int]] = {}
        for path in self.files.glob("*-*.npz"):
            key, _, count = path.stem.partition("-")
            if count.isdigit():
                self._finished.setdefault(key, []).append(int(count))

    def begin(self, manifest: Mapping[str, Any]) -> None:
        """Make this the folder's study. The manifest that it replaces is kept in the store."""
        for litter in [*self.files.glob("*.tmp"), *self.folder.glob("*.tmp")]:
            litter.unlink(missing_ok=True)
        with contextlib.suppress(InputError):
            old = read_manifest(self.folder / MANIFEST)
            if _identity(old) != _identity(manifest):
                with replacing(self.files / f"study-{_identity(old)}.json") as file:
                    file.write((self.folder / MANIFEST).read_bytes())
                for stale in ("summary.csv", "report.html"):  # they are redrawn from the store
                    (self.folder / stale).unlink(missing_ok=True)
        (self.files / f"study-{_identity(manifest)}.json").unlink(missing_ok=True)  # current again
        self.write_manifest(manifest)

    def write_manifest(self, manifest: Mapping[str, Any]) -> None:
        with replacing(self.folder / MANIFEST) as file:
            file.write(json.dumps(manifest, indent=1).encode())

    def has(self, key: str) -> bool:
        """Whether the file is there, and whole."""
        try:
            with zipfile.ZipFile(self.files / f"{key}.npz") as archive:
                return archive.testzip() is None
        except (FileNotFoundError, *DAMAGE):
            return False

    def has_analysis(self, key: str) -> bool:
        """One that failed in any way is tried again."""
        return self.has(key) and not decoded(self.get(key, ("notes",))["notes"])

    def put(self, key: str, arrays: Mapping[str, Any], compress: bool = False) -> None:
        self.files.mkdir(exist_ok=True)
        with replacing(self.files / f"{key}.npz") as file:
            (np.savez_compressed if compress else np.savez)(file, **arrays)

    def get(self, key: str, only: tuple[str, ...] | None = None) -> dict[str, Array]:
        path = self.files / f"{key}.npz"
        with _reading(path), path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in only or arrays.files}

    def done(self, key: str, wanted: int, verify: bool = False) -> tuple[int, str | None]:
        """The most replicates, up to `wanted`, that are stored for a setting, and their file."""
        found = [(n, f"{key}-{n}") for n in self._finished.get(key, ()) if n <= wanted]
        with contextlib.suppress(FileNotFoundError, InputError):
            count, length = self.get(f"{key}-partial", ("progress",))["progress"].tolist()
            if count <= wanted and length <= (self.files / f"{key}.rows").stat().st_size:
                found.append((count, f"{key}-partial"))
        for count, name in sorted(found, key=lambda pair: (-pair[0], pair[1])):
            if not verify or self._extensible(name):
                return count, name
        return 0, None

    def snapshot(self, key: str, wanted: int) -> tuple[int, Callable[[], Sums], Callable[[], Rows]]:
        """A setting's replicates so far, and readers of them that a running study cannot upset.

        A finished file never changes, so it is read when asked for. A partial one is read now.
        """
        count, name = self.done(key, wanted)
        if name and name.endswith("-partial"):
            try:
                arrays = self.get(name)
                sums, rows = Sums.read(arrays), self._logged(key, arrays["progress"][1])
                if rows.count <= wanted:
                    return rows.count, lambda: sums, lambda: rows
            except FileNotFoundError:  # it has just been finished
                return Store(self.folder).snapshot(key, wanted)
            return self.snapshot(key, wanted)
        if name is None:
            return 0, Sums, lambda: Rows(0)
        return count, functools.partial(self.sums, name), functools.partial(self.rows, name)

    def sums(self, name: str) -> Sums:
        return Sums.read(self.get(name))

    def rows(self, name: str) -> Rows:
        if not name.endswith("-partial"):
            return Rows.read(self.get(name, Rows.NAMES))
        length = self.get(name, ("progress",))["progress"][1]
        return self._logged(name.removesuffix("-partial"), length)

    def _logged(self, key: str, length: int) -> Rows:
        path, parts = self.files / f"{key}.rows", []
        with _reading(path), path.open("rb") as file:
            while file.tell() < length:
                parts.append(Rows.read({k: np.load(file, allow_pickle=False) for k in Rows.NAMES}))
        return Rows.joined(parts)

    def extend(self, key: str, name: str | None, record: Record, wanted: int) -> str:
        """Add the next replicates to the file `name`, and give the name of the file that results.

        Rows are appended, so that a block costs the same however many came before it.
        """
        (sums, rows), partial, log = record, f"{key}-partial", self.files / f"{key}.rows"
        before = self.get(name) if name else {}
        sums = Sums.read(before) + sums if before else sums
        if before and name != partial:
            rows = Rows.joined([Rows.read(before), rows])
        count, length = before["progress"].tolist() if name == partial else (0, 0)
        if count + rows.count == wanted:
            rows = Rows.joined([self.rows(partial), rows]) if name == partial else rows
            self.put(f"{key}-{wanted}", sums.arrays() | rows.arrays())
            if name == partial:
                (self.files / f"{partial}.npz").unlink()
                log.unlink()
            return f"{key}-{wanted}"
        if name != partial:
            self.shelve(key)
        with log.open("r+b" if length else "wb") as file:
            file.seek(length)
            for array in rows.arrays().values():
                np.save(file, array)
            length = file.truncate()
        self.put(partial, sums.arrays() | {"progress": np.array([count + rows.count, length])})
        return partial

    def prune(self, kept: set[str]) -> None:
        """Delete all that is stored but the files named."""
        for path in self.files.iterdir():
            ours = path.suffix in (".npz", ".rows", ".json", ".mixed")
            if ours and path.name.partition(".")[0] not in kept:
                path.unlink()

    def distrust(self, keys: Iterable[str]) -> None:
        """Leave these to be read, until a run that needs them deletes them."""
        for key in keys:
            (self.files / f"{key}.mixed").touch()

    def drop_distrusted(self, keys: Container[str]) -> None:
        for mark in [path for path in self.files.glob("*.mixed") if path.stem in keys]:
            for path in {*self.files.glob(f"{mark.stem}*")} - {mark}:
                path.unlink()
            self._finished.pop(mark.stem, None)
            mark.unlink()

    def shelve(self, key: str) -> None:
        """Keep what an unfinished run has of a setting, as if it had wanted no more."""
        with contextlib.suppress(FileNotFoundError, InputError, *DAMAGE):
            rows = self.rows(f"{key}-partial")
            self.put(f"{key}-{rows.count}", self.sums(f"{key}-partial").arrays() | rows.arrays())
        for name in (f"{key}-partial.npz", f"{key}.rows"):
            (self.files / name).unlink(missing_ok=True)

    def _extensible(self, name: str) -> bool:
        try:
            return self.has(name) and all(
                failure["error"] not in self.passing for failure in self.rows(name).failures
            )
        except InputError:
            return False


def _identity(manifest: Mapping[str, Any]) -> str:
    return digest([manifest.get(key) for key in ("replicates", "settings")])
