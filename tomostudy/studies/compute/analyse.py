"""What is worked out from noise-free data: resolution, the β that gives one, and predicted SD."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from tomostudy.core.arrays import Array
from tomostudy.core.errors import InputError, listening
from tomostudy.recon import Images
from tomostudy.scanner.physics import Assumed
from tomostudy.studies.compute import simulate
from tomostudy.studies.compute.made import described
from tomostudy.studies.design.measures import Measures
from tomostudy.studies.design.methods import FixedMethod
from tomostudy.studies.design.scenario import Scenario
from tomostudy.studies.store.record import encoded

_betas, _bounds = simulate.Recent(256), simulate.Recent(16)
_UNSETTLED = (
    " The method may be unconverged or far from linear there, as a median filter is, or the point"
    " may have no activity."
)


def tuned(fixed: FixedMethod, scenario: Scenario, measures: Measures) -> FixedMethod:
    """With the β that gives its target resolution, at the first point measured or the centre."""
    if not fixed.target_fwhm_mm:
        return fixed
    from tomostudy.metrics.resolution import beta_for_fwhm

    def search() -> float:
        imaged, acquisition, model = simulate.noise_free(scenario)
        goal = (tuning_point(measures), float(fixed.target_fwhm_mm or 0))
        mean = simulate.as_modelled(scenario.setup, acquisition.mean()[0])
        return beta_for_fwhm(
            fixed.first, model, imaged.truth, *goal, sinogram=mean, scan=_scan(scenario)
        )

    beta = _betas.get((scenario.key, fixed.key, tuning_point(measures)), search)
    return replace(fixed, candidates=(fixed.first.model_copy(update={"beta": beta}),))


def _scan(scenario: Scenario) -> Callable[[Array], Array] | None:
    """An impulse passes through the simulated physics, whatever the methods are told."""
    if (setup := scenario.setup).is_exact:
        return None
    *_, real = simulate.noise_free(replace(scenario, setup=replace(setup, assumed=Assumed())))
    return lambda image: simulate.as_modelled(setup, real.forward(image))


def tuning_point(measures: Measures) -> tuple[float, ...]:
    return measures.resolution_at_mm[0] if measures.resolution_at_mm else (0.0, 0.0)


def forms(fixed: FixedMethod, measures: Measures) -> list[str]:
    """The forms of prediction that are both wanted and possible."""
    if not measures.predict or fixed.choices:
        return []
    from tomostudy.metrics import predicted

    possible = list(predicted.forms(fixed.first))
    return (
        possible[:1] if measures.predict is True else [f for f in measures.predict if f in possible]
    )


def wanted(fixed: FixedMethod, measures: Measures) -> bool:
    can_run = not (fixed.choices or isinstance(fixed.first, Images))
    return can_run and bool(
        measures.resolution_at_mm or measures.bound_at_mm or forms(fixed, measures)
    )


def analyse(fixed: FixedMethod, scenario: Scenario, measures: Measures) -> dict[str, Array]:
    """Arrays to store. What cannot be worked out is explained under `notes`.

    Warnings about what was worked out are kept under `doubts`.
    """
    from tomostudy.metrics import bound, predicted, resolution

    found, notes, doubts = {}, [], list[str]()
    imaged, acquisition, model = simulate.noise_free(scenario)
    mean, variance = (
        simulate.as_modelled(scenario.setup, acquisition.mean()[0]),
        acquisition.variance(),
    )
    points = measures.resolution_at_mm
    try:
        method = tuned(fixed, scenario, measures).first
        if points:
            responses = resolution.impulse_response(
                method, model, imaged.truth, points, sinogram=mean, scan=_scan(scenario)
            )
            pairs = zip(responses, points, strict=True)
            found["fwhm_mm"] = np.array(
                [resolution.response_fwhm(r, model.grid, p) for r, p in pairs]
            )
            found["impulse_responses"] = np.asarray(responses, np.float32)
            for point, response, widths in zip(points, responses, found["fwhm_mm"], strict=True):
                if axes := " and ".join("xyz"[k] for k in np.flatnonzero(np.isnan(widths))):
                    notes.append(f"the response at {list(point)} mm has no FWHM along {axes}")
                if np.abs(response).max() > 2 * response[model.grid.pixel_at(*point)]:
                    doubts.append(f"At {list(point)} mm the response peaks elsewhere.{_UNSETTLED}")
        for k, point in enumerate(measures.bound_at_mm):
            limit = _bounds.get(
                (scenario.key, point), partial(bound.uniform_bound, model, imaged.truth, point)
            )
            found[f"bound_{k}"] = np.array([limit.delta, limit.sd])
            with listening() as said:
                norm = bound.bias_gradient(method, model, imaged.truth, point, sinogram=mean)
            doubts += said
            found[f"bias_gradient_{k}"] = np.array(norm)
        for form in forms(fixed, measures):
            if variance is None or scenario.setup.assumed.estimates:
                raise InputError("a noisy or smoothed estimate in the model has no prediction")
            spread = simulate.as_modelled(scenario.setup, variance)
            with listening() as said:
                found[f"predicted_{form}"] = predicted.predicted_sd(
                    method, model, truth=imaged.truth, sinogram=mean, variance=spread, form=form
                )
            doubts += said
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:
        notes.append(str(error) if isinstance(error, InputError) else described(error)[0])
    return found | {"notes": encoded(notes), "doubts": encoded(doubts)}
