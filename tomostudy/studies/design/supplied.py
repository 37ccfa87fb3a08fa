"""The files of the methods whose images were made elsewhere."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, listening, under, warn
from tomostudy.core.fingerprint import digest, plain
from tomostudy.exchange import images, patterns
from tomostudy.recon import Images, Method
from tomostudy.studies.design import labels
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario, folder_name


class Supply:
    """Finds, checks and reads them. What a file held when it was checked is what counts."""

    def __init__(
        self, folder: Path, scenarios: Sequence[Scenario], replicates: int, twins: bool
    ) -> None:
        self.folder, self.scenarios, self.replicates = folder, scenarios, replicates
        self.twins = (False, True) if twins else (False,)
        self._numbers = {repr(scenario.labels): k for k, scenario in enumerate(scenarios)}
        self._seen: dict[tuple[Path, str | None], str] = {}
        self._series: dict[tuple[Path, str | None], str] = {}
        """By its first file, the hash of all the replicates of one setting."""

    def check_patterns(self, methods: Sequence[FixedMethod]) -> None:
        """No file may stand for two things. This needs none of them to exist yet."""
        for fixed, method in _supplied(methods):
            if len(self.twins) > 1 and method.absent_files is None:
                raise InputError(
                    f"{fixed.where}: absent_files: detect needs the images of the twins too. "
                    "Give their pattern."
                )
        meanings: dict[tuple[str, Path, str | None], dict[str, object]] = {}
        for fixed, method in _supplied(methods):
            for scenario in self.scenarios:
                for twin, i in ((twin, i) for twin in self.twins for i in (0, 1)):
                    with under(f"{fixed.where}: files"):
                        path = self._path(scenario, method, twin, i)
                    meaning = {"{replicate}": i, "{scenario}": labels.events(scenario.labels)}
                    meaning |= {f"{{{key}}}": value for key, value in method.labels.items()}
                    meaning |= {"another name in absent_files": twin}
                    first = meanings.setdefault((fixed.name, path, method.variable), meaning)
                    if lacking := [key for key in meaning if first.get(key) != meaning[key]]:
                        raise InputError(
                            f"{fixed.where}: files: {path.name} would stand for several images. "
                            f"The pattern needs {lacking[0]}."
                        )

    def check_files(self, methods: Sequence[FixedMethod]) -> None:
        for fixed, method in _supplied(methods):
            with under(f"{fixed.where}: files"), listening(quietly=True) as said:
                for scenario in self.scenarios:
                    for twin in self.twins:
                        self._check_series(scenario, method, twin)
            for text in list(said)[:2]:
                warn(f"{fixed.name}: {text}", "images")

    def key(self, scenario: Scenario, fixed: FixedMethod) -> list[str]:
        """Of what the files hold. Empty for a method that has none."""
        return [
            self._series[self._path(scenario, method, twin, 0), method.variable]
            for _, method in _supplied([fixed])
            for twin in self.twins
        ]

    def held(
        self, scenario: Scenario, fixed: FixedMethod, replicates: range, twin: bool = False
    ) -> FixedMethod:
        """With these replicates' images in hand."""

        def holding(method: Method) -> Method:
            if not isinstance(method, Images):
                return method
            paths = {i: self._path(scenario, method, twin, i) for i in replicates}
            with listening(quietly=True):
                return method.holding(
                    {i: self._read(p, scenario, method) for i, p in paths.items()}
                )

        if not _supplied([fixed]):
            return fixed
        return replace(fixed, candidates=tuple(map(holding, fixed.candidates)))

    def _check_series(self, scenario: Scenario, method: Images, twin: bool) -> None:
        paths = [self._path(scenario, method, twin, i) for i in range(self.replicates)]
        if missing := [path for path in paths if not path.exists()]:
            raise InputError(
                f"there is no {missing[0]} ({len(missing)} of {len(paths)} are missing). "
                "Replicates count from 0."
            )
        first: dict[str, Path] = {}
        for path in paths:
            if (path, method.variable) not in self._seen:
                self._read(path, scenario, method)
            if (other := first.setdefault(self._seen[path, method.variable], path)) != path:
                warn(f"some replicates have the very same image, as in {other.name}.")
        self._series[paths[0], method.variable] = digest(
            [self._seen[p, method.variable] for p in paths]
        )

    def _read(self, path: Path, scenario: Scenario, method: Images) -> Array:
        setup = scenario.setup
        image = images.read(
            path, setup.phantom.grid, method.variable, setup.scanner.kind != "spect"
        )
        now = digest(plain(image))
        if self._seen.setdefault((path, method.variable), now) != now:
            raise InputError(f"{path} changed during the run. Run the study again.")
        return image

    def _path(self, scenario: Scenario, method: Images, twin: bool, replicate: int) -> Path:
        folder = folder_name(self._numbers[repr(scenario.labels)])
        values = scenario.labels | method.labels | {"replicate": replicate, "scenario": folder}
        pattern = (method.absent_files if twin else method.files) or ""
        return self.folder / Path(patterns.filled(pattern, values)).expanduser()


def _supplied(methods: Sequence[FixedMethod]) -> list[tuple[FixedMethod, Images]]:
    return [(f, method) for f in methods for method in f.candidates if isinstance(method, Images)]
