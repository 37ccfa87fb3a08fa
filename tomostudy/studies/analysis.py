"""What is worked out from noise-free data: resolution, the β that gives one, and predicted SD."""

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError
from tomostudy.studies import stage
from tomostudy.studies.reconstructing import described, with_beta
from tomostudy.studies.record import encoded
from tomostudy.studies.scenario import Measures, Scenario
from tomostudy.studies.settings import Recipe

_betas = stage.Recent(256)


def tuned(recipe: Recipe, scenario: Scenario, measures: Measures) -> Recipe:
    """With the β that gives its target resolution, at the first point measured or the centre."""
    if not recipe.target_fwhm_mm:
        return recipe
    from tomostudy.metrics.resolution import beta_for_fwhm

    def search() -> float:
        subject, acquisition, model = stage.noise_free(scenario)
        goal = (tuning_point(measures), float(recipe.target_fwhm_mm or 0))
        return beta_for_fwhm(
            recipe.method, model, subject.truth, *goal, sinogram=acquisition.mean()[0]
        )

    return with_beta(recipe, _betas.get((scenario.key, recipe.key, tuning_point(measures)), search))


def tuning_point(measures: Measures) -> tuple[float, float]:
    return measures.resolution_at_mm[0] if measures.resolution_at_mm else (0.0, 0.0)


def forms(recipe: Recipe, measures: Measures) -> list[str]:
    """The forms of prediction that are both wanted and possible."""
    if not measures.predict or recipe.choices:
        return []
    from tomostudy.metrics import predicted

    possible = list(predicted.forms(recipe.method))
    return (
        possible[:1] if measures.predict is True else [f for f in measures.predict if f in possible]
    )


def wanted(recipe: Recipe, measures: Measures) -> bool:
    return not recipe.choices and bool(measures.resolution_at_mm or forms(recipe, measures))


def analyse(recipe: Recipe, scenario: Scenario, measures: Measures) -> dict[str, Array]:
    """Arrays to store. What cannot be worked out is explained under `notes`."""
    from tomostudy.metrics import predicted, resolution

    found, notes = {}, []
    subject, acquisition, model = stage.noise_free(scenario)
    mean, variance, points = (
        acquisition.mean()[0],
        acquisition.variance(),
        measures.resolution_at_mm,
    )
    try:
        method = tuned(recipe, scenario, measures).method
        if points:
            responses = resolution.impulse_response(
                method, model, subject.truth, points, sinogram=mean
            )
            pairs = zip(responses, points, strict=True)
            found["fwhm_mm"] = np.array(
                [resolution.response_fwhm(r, model.grid, p) for r, p in pairs]
            )
            found["impulse_responses"] = np.asarray(responses, np.float32)
        for form in forms(recipe, measures):
            if variance is None:
                raise InputError("a noisy or smoothed estimate of the randoms has no prediction")
            found[f"predicted_{form}"] = predicted.predicted_sd(
                method, model, truth=subject.truth, sinogram=mean, variance=variance, form=form
            )
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        notes.append(str(error) if isinstance(error, InputError) else described(error)[0])
    return found | {"notes": encoded(notes)}
