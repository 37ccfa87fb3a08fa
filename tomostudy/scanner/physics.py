"""What happens to photons on their way to a sinogram, and what the reconstruction is told of it."""

import math
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from tomostudy.core.errors import InputError
from tomostudy.core.spec import Spec
from tomostudy.scanner.camera import Camera
from tomostudy.scanner.geometry import Geometry
from tomostudy.scanner.materials import PET_KEV

Handling = Literal[
    "known", "delayed", "smoothed", "precorrected", "precorrected-smoothed", "shifted-poisson"
]
Windows = Literal["known", "dual-window", "dual-window-smoothed", "dual-window-subtracted"]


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
    energy_kev: float | None = Field(
        default=None, description="sets attenuation; default: 511 for PET, 140 for a camera"
    )
    scatter_handling: Windows = Field(default="known", description="how a camera estimates scatter")
    window_k: float = Field(
        default=0.5, gt=0, le=100, description="scatter per count of the lower energy window"
    )
    window_fwhm_bins: float = Field(
        default=3.0, gt=0, le=1000, description="the filter on the smoothed window"
    )
    scatter_model: Literal["blur", "compton"] = Field(
        default="blur", description="its shape: blurred trues, or single scatter through the map"
    )
    threshold_kev: float = Field(
        default=425.0, ge=100, le=500, description="the least energy that is kept, for compton"
    )
    dead_time_us: float = Field(default=0.0, ge=0, description="after each event; needs duration_s")
    duration_s: float | None = Field(default=None, gt=0, description="of the scan, for dead time")
    paralysable: bool = Field(default=True, description="whether a lost event prolongs dead time")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.dead_time_us and not self.duration_s:
            raise ValueError("duration_s: dead time depends on the count rate. Add it.")
        if self.scatter_model == "compton" and not self.scatter_fraction:
            raise ValueError("scatter_fraction: the model gives the shape, and this the amount")
        return self

    def live(self, trues: float) -> float:
        """The share of events that dead time leaves, of a scan that would have had these trues."""
        events = trues * (1 + self.scatter_fraction + self.randoms_fraction)
        load = 1e-6 * self.dead_time_us * events / (self.duration_s or 1)
        return math.exp(-load) if self.paralysable else 1 / (1 + load)

    @property
    def subtracts(self) -> bool:
        """Whether the data have had a noisy estimate subtracted, so that bins can be negative."""
        kept = self.randoms_handling in ("known", "delayed", "smoothed")
        return not kept or self.scatter_handling == "dual-window-subtracted"

    def suited(self, scanner: Geometry) -> Any:
        """The scanner at this energy, after refusing the effects that it cannot have."""
        if not isinstance(scanner, Camera):
            if self.energy_kev not in (None, PET_KEV):
                raise InputError(
                    'energy_kev: PET has 511. For SPECT, give [scanner] kind = "spect".'
                )
            if self.scatter_handling != "known":
                raise InputError("scatter_handling: a second energy window is for a SPECT camera")
            return scanner
        for key in ("positron_fwhm_mm", "randoms_fraction", "randoms_handling", "scatter_model"):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key}: this is PET's, and a camera has none. Leave it out.")
        if self.energy_kev is None:
            return scanner
        if "energy_kev" in scanner.model_fields_set and scanner.energy_kev != self.energy_kev:
            raise InputError("energy_kev: [scanner] gives another. Give it here alone.")
        return scanner.replace(energy_kev=self.energy_kev)


class Assumed(Spec):
    """Where the reconstruction's model differs from the simulation. By default it does not."""

    positron_fwhm_mm: float | None = Field(default=None, ge=0, le=100, description="0: left out")
    detector_fwhm_mm: float | None = Field(default=None, ge=0, le=100, description="0: left out")
    attenuation: bool = Field(default=True, description="correct for attenuation")
    efficiencies: bool = Field(default=True, description="correct for the bins' efficiencies")
    scatter: bool = Field(default=True, description="know the mean scatter")
    tof: bool = Field(default=True, description="false sums the same events over the timing bins")
    tof_fwhm_ps: float | None = Field(default=None, gt=0, description="a wrong timing resolution")
    collimator: bool = Field(default=True, description="model the collimator's blur")
    window_k: float | None = Field(default=None, gt=0, le=100, description="a wrong window_k")
    dead_time: bool = Field(default=True, description="correct for dead time")
    scatter_estimate: Literal["known", "compton"] = Field(
        default="known", description="or single scatter from a first image of each replicate"
    )
    transmission: Literal["known", "ratio", "reconstructed"] = Field(
        default="known", description="where the attenuation comes from"
    )
    transmission_counts: float | None = Field(
        default=None, gt=0, le=1e15, description="expected in the transmission scan"
    )
    blank_ratio: float = Field(default=20.0, gt=0, le=1e6, description="times as long as that scan")
    transmission_fwhm_mm: float = Field(default=0.0, ge=0, le=100, description="ratio: filter both")
    transmission_beta: float = Field(default=0.2, ge=0, description="reconstructed: its smoothing")

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.transmission != "known" and not self.transmission_counts:
            raise ValueError("transmission_counts: the scan's noise depends on it. Add it.")
        return self

    @property
    def estimates(self) -> bool:
        """Whether some of the model is estimated from each replicate's own noisy scans."""
        noisy_map = self.attenuation and self.transmission != "known"
        return noisy_map or (self.scatter and self.scatter_estimate != "known")

    def scanner(self, simulated: Any) -> Any:
        """The scanner that the methods are told of."""
        camera = isinstance(simulated, Camera)
        if not (self.collimator if camera else self.tof):
            return simulated.lines()
        if self.tof_fwhm_ps and not camera and simulated.tof_fwhm_ps:
            return simulated.model_copy(update={"tof_fwhm_ps": self.tof_fwhm_ps})
        return simulated

    def check(self, scanner: Geometry) -> None:
        camera = isinstance(scanner, Camera)
        used = {
            "tof": camera and not self.tof,
            "tof_fwhm_ps": camera and self.tof_fwhm_ps,
            "positron_fwhm_mm": camera and self.positron_fwhm_mm,
            "scatter_estimate": camera and self.scatter_estimate != "known",
            "collimator": not (camera or self.collimator),
            "window_k": not camera and self.window_k,
        }
        if key := next(filter(used.get, used), None):
            raise InputError(f"{key}: {'a camera' if camera else 'PET'} has none. Leave it out.")
        if camera and self.transmission == "ratio":
            raise InputError("transmission: a camera needs a map, so take 'reconstructed'")
