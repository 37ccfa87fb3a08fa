"""What happens to photons on their way to a sinogram, and what the reconstruction is told of it."""

from typing import Literal

from pydantic import Field

from tomostudy.core.spec import Spec

Handling = Literal[
    "known", "delayed", "smoothed", "precorrected", "precorrected-smoothed", "shifted-poisson"
]


class Physics(Spec):
    """The effects that are simulated. Each is off by default."""

    attenuation: bool | None = Field(
        default=None, description="default: on if you supplied the phantom's map"
    )
    positron_fwhm_mm: float = Field(default=0.0, ge=0, le=100, description="blur of the activity")
    detector_fwhm_mm: float = Field(default=0.0, ge=0, le=100, description="blur along each view")
    efficiency_sd: float = Field(
        default=0.0, ge=0, le=1, description="relative spread of the bins' efficiencies"
    )
    randoms_fraction: float = Field(default=0.0, ge=0, le=1000, description="randoms per true")
    scatter_fraction: float = Field(default=0.0, ge=0, le=1000, description="scatter per true")
    scatter_fwhm_mm: float = Field(
        default=100.0, gt=0, le=2000, description="scatter is the trues under this blur"
    )
    oversample: int = Field(
        default=1, ge=1, le=16, description="simulate on pixels and bins this many times finer"
    )
    randoms_handling: Handling = Field(default="known", description="how randoms are corrected")
    randoms_fwhm_bins: float = Field(
        default=5.0, gt=0, le=1000, description="the filter on smoothed delayeds"
    )

    @property
    def subtracts(self) -> bool:
        """Whether the data have had a noisy estimate subtracted, so that bins can be negative."""
        return self.randoms_handling not in ("known", "delayed", "smoothed")


class Assumed(Spec):
    """Where the reconstruction's model differs from the simulation. By default it does not."""

    positron_fwhm_mm: float | None = Field(default=None, ge=0, le=100, description="0: left out")
    detector_fwhm_mm: float | None = Field(default=None, ge=0, le=100, description="0: left out")
    attenuation: bool = Field(default=True, description="correct for attenuation")
    efficiencies: bool = Field(default=True, description="correct for the bins' efficiencies")
    scatter: bool = Field(default=True, description="know the mean scatter")
