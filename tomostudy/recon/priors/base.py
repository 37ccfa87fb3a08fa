"""What a prior is."""

from collections.abc import Iterator
from typing import Any, ClassVar, Self

from tomostudy.core import functions
from tomostudy.core.arrays import Array
from tomostudy.core.kinds import Family
from tomostudy.core.spec import Spec
from tomostudy.scanner.model import Model


class Prior(Spec):
    """The energy U in log-likelihood − β·U(x). Images are blocks, with replicates first."""

    degree: ClassVar[int] = 1
    """The power of the image's scale with which the gradient grows."""

    reach: ClassVar[int] = 1
    """Pixels that lie further apart than this along an axis share no term of U."""

    _is_gaussian: ClassVar[bool] = False
    """Whether U is a quadratic form."""

    locally_uniform: ClassVar[bool] = False
    """Whether ∇²U changes slowly across the image, as the Fourier form of the SD assumes."""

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

    def curvature(self, x: Array) -> Array | float:
        """c with U(x + d) ≤ U(x) + ∇U·d + ½ Σ_j c_j d_j² for all d, for the monotone solvers."""
        raise NotImplementedError

    def diagonal(self, x: Array) -> Array | float:
        """The same bound when one pixel moves alone. It is tighter, so solvers take longer steps.

        A prior with no `curvature` may give an estimate of the diagonal of ∇²U here.
        """
        return self.curvature(x) if self.provides("curvature") else 0.0

    def hessian(self, x: Array) -> Any:
        """∇²U at one image, as a scipy sparse matrix. Predicted variance needs it."""
        raise NotImplementedError

    def _stages(self) -> Iterator[tuple["Prior", int]]:
        """Easier priors that a solver takes first, each for so many iterations."""
        return iter(())

    def _m_step(self, counts: Array, sensitivity: Array, beta: Array) -> Array:
        """The x that maximises Σ counts·log x − sensitivity·x − β·U, if in closed form."""
        raise NotImplementedError

    @classmethod
    def provides(cls, name: str) -> bool:
        """Whether this prior defines the optional method `name`."""
        return getattr(cls, name, None) is not getattr(Prior, name, None)


class _FromFunction(Prior):
    """`function(x, **parameters)` is the gradient."""

    def gradient(self, x: Array) -> Array:
        return functions.call(self, x)


def _as_prior(function: Any) -> type[Prior]:
    return functions.as_spec(function, _FromFunction, ("x",))


PRIORS = Family("prior", Prior, _as_prior)
