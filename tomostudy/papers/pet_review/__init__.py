"""Leahy and Qi (1998): contrast against noise, predicted variance, solvers, and rebinning."""

from tomostudy.papers.added import Added
from tomostudy.papers.base import Keys, Paper, Runs
from tomostudy.papers.claims import Claim
from tomostudy.papers.pet_review import claims, layout, rebinning, systems, variance
from tomostudy.reports.document import Section

__all__ = ["PetReview"]

_QUICK: Keys = {"replicates": 16, "scanner": {"angles": 36}}
_DEFAULT = {"thorax": 64, "detection": 128, "brain": 1024}
"""Replicates."""
_NEIGHBOURS = {
    "FBP": {"post_fwhm_mm": [13, 14]},
    "OSEM": {"post_fwhm_mm": [7, 8]},
    "MAP": {"beta": [32**0.5, 8]},
}
"""The two settings of each sweep of Fig. 8 that lie either side of its middle noise level."""


class PetReview(Paper):
    title = "Statistical approaches in quantitative positron emission tomography"
    citation = "Leahy and Qi, USC-SIPI report 329, 1998"
    choices = (
        "The measured thorax phantom and the authors' brain phantom cannot be had. Ours are "
        "simulated 2-D stand-ins, seen through the 144 angles and 2 mm rays of Table 1. The brain "
        "has closed sulci, unless you give one.",
        "Both have attenuation, a detector blur of 4.5 mm, efficiencies that vary by 10 %, and "
        "scatter and randoms of 10 % of the trues each. Every method corrects for all of these, "
        "except that FBP does not model the blur.",
        "Fig. 8 has a million counts, simulated on a grid four times finer. The lesions are discs "
        "as wide as spheres of the stated volumes, in one lung, at five times its activity.",
        "Contrast is that of a lesion's mean to the mean of a 40 mm disc in the other lung. Noise "
        "is the SD of that disc's pixels over replicates, as a fraction of its true activity.",
        "The review does not say how each method was smoothed. FBP (ramp filter) and OSEM (6 "
        "iterations of 12 subsets) take a Gaussian filter. MAP sweeps the β of a quadratic prior. "
        "The table “matched-contrast” has three other readings.",
        "Detection has fainter lesions, with contrasts of 0.7, 0.45, 0.3 and 0.2, so that no "
        "observer is always right. The review has no such figure.",
        "Fig. 9 takes the quadratic prior with β = 3, and 25 iterations of conjugate gradient. The "
        "plug-in form is given the first replicate's sinogram alone.",
        "Rebinning is compared on spheres in a cylinder, in Table 1's 32 rings with ring "
        "differences up to 22. To be quick it has 48 angles and 4.5 mm bins, and no blur. Each "
        "method is OSEM, with 4 iterations of 12 subsets. The review has no such figure.",
        "What the review says of ART, GEM, SAGE, sieves, other priors, the choice of β, the bound "
        "and the corrections is tried on small slices of discs or of the thorax, which are the "
        "same at every size. The review has no experiment on these.",
        "Figs. 1 to 7 are sketches and scans, and are not drawn. The conclusion that computers "
        "have made these methods cheap enough is about hardware, and is not judged.",
        "The review prints no number for any claim. Orderings have no tolerance. Where it says "
        "“good”, “substantial” or “similar”, the claim's note gives our reading.",
    )

    def designs(self) -> dict[str, Keys]:
        keys = {name: self.keys(name) for name in ("thorax", "detection", "brain", "solvers")}
        if self.size == "quick":
            keys = {name: table | _quick(table) for name, table in keys.items()}
        elif self.size == "default":
            keys |= {name: keys[name] | {"replicates": n} for name, n in _DEFAULT.items()}
        volume = self.keys("rebinning")
        return keys | {
            "thorax-fine": _finer(keys["thorax"]),
            "thorax-many": _many(keys["thorax"], self.size == "quick"),
            "plug-in": variance.plug_in_study(keys["brain"]),
            "longer": _longer(keys["solvers"]),
            "rebinning": rebinning.quick(volume) if self.size == "quick" else volume,
            **{name: self.keys(name) for name in systems.STUDIES},
        }

    def reductions(self) -> list[str]:
        quick = (
            "Every slice has 16 replicates and 36 angles. The thorax is 64 pixels wide, and the "
            "brain 32. The solvers stop after 100 iterations. The volume has 2 replicates, and "
            "half as many samples along each axis."
        )
        default = f"Fig. 9 has {_DEFAULT['brain']:,} replicates in place of 8,000."
        return {"quick": [quick], "default": [default], "full": []}[self.size]

    def claims(self, runs: Runs) -> list[Claim]:
        return claims.every(runs, self.brain_basis)

    def sections(self, runs: Runs, added: Added) -> list[Section]:
        return layout.sections(runs, added)


def _finer(keys: Keys) -> Keys:
    """FBP alone on pixels half as wide, with the object simulated on the same grid as before."""
    return keys | {
        "name": f"{keys['name']}-fine",
        "reference": "FBP, fine",
        "phantom": _resized(keys["phantom"], 2 * keys["phantom"]["size"]),
        "physics": keys["physics"] | {"oversample": keys["physics"]["oversample"] // 2},
        "methods": [m | {"name": "FBP, fine"} for m in keys["methods"] if m["name"] == "FBP"],
    }


def _many(thorax: Keys, quick: bool) -> Keys:
    """As many replicates as it takes to tell the gaps between the three methods apart."""
    methods = [method for method in thorax["methods"] if method["name"] in _NEIGHBOURS]
    narrowed = {"replicates": 512, "methods": [m | _NEIGHBOURS[m["name"]] for m in methods]}
    return (
        thorax | {"name": f"{thorax['name']}-many"} | ({"methods": methods} if quick else narrowed)
    )


def _longer(solvers: Keys) -> Keys:
    """OSEM, and RAMLA with steps that shrink ten times more slowly, for four times as long."""
    methods = [
        method
        | {"iterations": 4 * max(method["iterations"])}
        | ({"decay": 0.01} if method["name"] == "RAMLA" else {})
        for method in solvers["methods"]
        if method["name"] in ("OSEM", "RAMLA")
    ]
    return solvers | {"name": "pet-review-longer", "methods": methods}


def _quick(keys: Keys) -> Keys:
    phantom = keys["phantom"]
    changes = _QUICK | {"phantom": _resized(phantom, 64 if "spots" in phantom else 32)}
    if "traces" in keys.get("measures", {}):
        changes["methods"] = [method | {"iterations": [30, 100]} for method in keys["methods"]]
    return changes


def _resized(phantom: Keys, size: int) -> Keys:
    return phantom | {"size": size, "pixel_mm": phantom["pixel_mm"] * phantom["size"] / size}
