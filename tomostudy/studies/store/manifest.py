"""`manifest.json`: a study in plain data, so that its results can be read without it.

A key that is added needs a default, which earlier folders then get. Unknown keys are ignored.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainSerializer, PlainValidator

from tomostudy.core.spec import Spec
from tomostudy.scanner.camera import Head
from tomostudy.scanner.geometry import Grid
from tomostudy.scanner.pet import Ring
from tomostudy.scanner.physics import Assumed, Physics
from tomostudy.studies.store.folder import FORMAT

Hash = Annotated[str, Field(pattern="^[0-9a-f]*$")]


def _known_to(cls: type[Spec]) -> BeforeValidator:
    return BeforeValidator(lambda t: {k: v for k, v in dict(t).items() if k in cls.model_fields})


class _Entry(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True, protected_namespaces=())


class StoredRing(Ring):
    own_matrix: bool


class StoredHead(Head):
    own_matrix: bool


def _table(scanner: Any) -> dict[str, Any] | None:
    if scanner is None:
        return None
    return {"kind": Head.kind if isinstance(scanner, Head) else "pet"} | scanner.model_dump()


def _scanner(table: Any) -> Any:
    if table is None:
        return None
    cls = StoredHead if table.get("kind") == Head.kind else StoredRing
    return cls.model_validate({k: v for k, v in table.items() if k in cls.model_fields})


class StoredScans(_Entry):
    how: Literal["repeated", "split"]
    parts: int
    events: float
    """In a replicate, on average."""
    background: bool
    efficiency: bool
    calibrated: bool


class StoredSetup(_Entry):
    phantom: dict[str, Any]
    """Its `kind` and parameters."""
    random: bool
    life_size: float = 1.0
    """Below 1 for an anatomy that was shrunk to fit its field."""
    extruded: bool = False
    """Whether a kind that is drawn as one slice was repeated to make the volume."""
    citations: list[str]
    grid: Annotated[Grid, _known_to(Grid)]
    scanner: Annotated[Any, PlainValidator(_scanner), PlainSerializer(_table)]
    """A `StoredRing` or a `StoredHead`. None where images were only scored."""
    physics: Annotated[Physics, _known_to(Physics)]
    model: Annotated[Assumed, _known_to(Assumed)]
    scans: StoredScans | None = None
    """Where the replicates were measured."""
    has_truth: bool = True


class StoredScenario(_Entry):
    setup: Hash
    labels: dict[str, Any]
    counts: tuple[float, float]


class StoredMethod(_Entry):
    name: str
    summary: str
    citations: list[str]
    parameters: dict[str, Any]
    swept: list[str]
    bounds: dict[str, list[float]] = {}
    best: dict[str, list[Any]]
    """For each parameter that is chosen replicate by replicate, the values to choose from."""
    by: str = "truth"
    target_fwhm_mm: float | None

    @property
    def uses_truth(self) -> bool:
        return bool(self.best) and self.by == "truth"


class StoredSetting(_Entry):
    scenario: int
    method: int
    labels: dict[str, Any]
    key: Hash
    analysis: Hash
    images: Hash = ""


class StoredMeasures(_Entry):
    traces: list[str]
    metrics: list[dict[str, Any]]
    images: bool | str
    resolution_at_mm: list[tuple[float, ...]]
    predict: bool | list[str]
    detect: list[str]
    search_mm: float | None = None
    convergence: bool | str = False
    bound_at_mm: list[tuple[float, ...]] = []


class Manifest(_Entry):
    program: str = "tomostudy"
    format_version: int = FORMAT
    name: str
    description: str
    seed: int
    replicates: int
    reference: str | None
    versions: dict[str, str]
    inputs: dict[str, str]
    source: str | None
    notices: list[str]
    notice_kinds: dict[str, str] = {}
    """By text. One that is not here is about the support."""
    measures: StoredMeasures
    setups: dict[Hash, StoredSetup]
    scenarios: list[StoredScenario]
    methods: list[StoredMethod]
    settings: list[StoredSetting]
