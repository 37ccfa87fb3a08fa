"""A family of kinds (methods, priors, phantoms, ...) and how a name finds its class."""

from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from tomostudy.core import plugins
from tomostudy.core.errors import InputError, suggest
from tomostudy.core.spec import Spec

S = TypeVar("S", bound=Spec)


class Family(Generic[S]):
    """Finds a class by its kind, `file.py:Name`, `module:Name` or an entry point.

    `adapt` turns a plain function into a class of the family, where the family allows that.
    """

    def __init__(
        self, noun: str, base: type[S], adapt: Callable[[Any], type[S]] | None = None
    ) -> None:
        self.noun = noun
        self.base = base
        self.adapt = adapt
        self.members: dict[str, type[S]] = {}
        self.aliases: dict[str, str] = {}
        self.hints: dict[str, str] = {}
        """What to write for a word that users may take for a kind."""
        self._yielding: set[str] = set()

    def register(self, *classes: type[S], yielding: bool = False) -> None:
        """A `yielding` kind has a name that packages were free to register, and they keep it."""
        self.members.update({cls.kind: cls for cls in classes})
        self._yielding.update(cls.kind for cls in classes if yielding)

    def find(self, kind: Any) -> type[S]:
        found = self._named(kind) if isinstance(kind, str) else kind
        if isinstance(found, type) and issubclass(found, self.base):
            return found
        if self.adapt and callable(found) and not isinstance(found, type):
            return self.adapt(found)
        wanted = f"a subclass of {self.base.__name__}" + (" or a function" if self.adapt else "")
        raise InputError(f"{kind!r} is not a {self.noun}: it must be a name, {wanted}")

    def build(self, entry: Any) -> S:
        """An instance from a name, a table with `kind`, a class, a function or an instance."""
        if isinstance(entry, self.base):
            return entry
        table = dict(entry) if isinstance(entry, Mapping) else {"kind": entry}
        if "kind" not in table:
            raise InputError(f"a {self.noun} needs a 'kind'. {suggest('', self.members)}")
        return self.find(table.pop("kind")).parse(table)

    def _named(self, kind: str) -> Any:
        if ":" in kind:
            return plugins.load(kind)
        word = kind.strip().lower().replace("_", "-")
        own = next((name for name in self.members if name.replace("_", "-") == word), None)
        if own and own not in self._yielding:
            return self.members[own]
        points = plugins.entry_points(f"tomostudy.{self.noun}s")
        if word in points:
            return plugins.load(points[word])
        if own := own or self.aliases.get(word):
            return self.members[own]
        hint = self.hints.get(word) or suggest(word, [*self.members, *points])
        raise InputError(f"unknown {self.noun} kind {kind!r}. {hint}")


def kind_of(cls: type[Spec]) -> str:
    """The class's own kind; a subclass that declares none goes by its name."""
    return vars(cls).get("kind") or cls.__name__
