"""What a prior is, and the methods that have one."""

from typing import Any, ClassVar, Self

from tomostudy.core.arrays import Array
from tomostudy.core.kinds import Family
from tomostudy.core.spec import Spec
from tomostudy.scanner.model import Model


class Prior(Spec):
    """The energy U in log-likelihood − β·U(x). Images are blocks (replicates, rows, cols)."""

    degree: ClassVar[int] = 1
    """The power of the image's scale with which the gradient grows."""

    def check(self, model: Model) -> None:
        """Raise `InputError`, before any work, if this prior cannot suit this model."""

    def given(self, y: Array, model: Model) -> Self:
        """This prior ready for use: one that depends on the data or the anatomy reads them here."""
        return self

    def gradient(self, x: Array) -> Array:
        """∂U/∂x. It is all that one-step-late methods need."""
        raise NotImplementedError

    def energy(self, x: Array) -> Array:
        """U for each replicate, where the prior has an energy."""
        raise NotImplementedError

    def provides(self, name: str) -> bool:
        """Whether this prior defines the optional method `name`."""
        return getattr(type(self), name, None) is not getattr(Prior, name, None)

    def hessian(self, x: Array) -> Any:
        """∇²U at one image, as a scipy sparse matrix. Predicted variance needs it."""
        raise NotImplementedError


PRIORS = Family("prior", Prior)
