"""Transmission scans, single scatter and dead time."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from study_kit import run, study

import tomostudy as ts
from tomostudy.lanes import blocks
from tomostudy.recon.priors import Huber
from tomostudy.recon.transmission import attenuation_map
from tomostudy.scanner import compton

BODY = {"phantom": {"kind": "thorax", "size": 24}, "counts": 1e6}
OSEM = {"kind": "osem", "subsets": 4, "iterations": 4}
WATER = 0.0096
GEOMETRIES = {
    "pet": {"scanner": {"angles": 24}},
    "tof": {"scanner": {"angles": 24, "tof_fwhm_ps": 900}},
    "rings": {
        "scanner": {"angles": 24, "rings": 3, "ring_mm": 32, "radius_mm": 400},
        "phantom": {"kind": "nema", "size": 24, "slices": 5, "slice_mm": 20},
    },
    "spect": {"scanner": {"angles": 24, "kind": "spect"}},
}


def test_the_ratio_has_the_noise_of_two_poisson_scans():
    model = {"transmission": "ratio", "transmission_counts": 1e7, "blank_ratio": 2}
    keys = BODY | {"physics": {"attenuation": True}, "scanner": {"angles": 96}}
    noisy, known = study(model=model, **keys), study(**keys).replay(3)
    share, found = known.model.transmission, noisy.replay(3)
    blank = 1e7 / share.sum()
    z = (found.model.transmission / share - 1) / np.sqrt(1 / (blank * share) + 1 / (2 * blank))
    assert abs(z.mean()) < 0.06 and z.std() == pytest.approx(1, abs=0.04)
    np.testing.assert_array_equal(found.sinogram, known.sinogram)
    assert (noisy.replay(4).model.transmission != found.model.transmission).mean() > 0.99


def test_the_map_nears_a_general_optimiser_s():
    grid = ts.Grid(shape=(12, 12), pixel_mm=16)
    projector, mu = (
        ts.Projector(ts.Scanner(angles=48), grid),
        WATER * (np.hypot(*grid.coordinates()) < 70),
    )
    matrix = projector.matrix().astype(float)
    y = np.random.default_rng(0).poisson(2000 * np.exp(-projector.forward(mu)))
    weight, prior = 0.05 * np.mean(matrix.T @ (y.ravel() * matrix.sum(axis=1))), Huber(delta=0.001)

    def cost(scaled):
        image = WATER * scaled.reshape(1, 12, 12)
        lines = matrix @ image.ravel()
        mean = 2000 * np.exp(-lines)
        slope = matrix.T @ (y.ravel() - mean) + weight * prior.gradient(image).ravel()
        return np.sum(mean + y.ravel() * lines) + weight * prior.energy(image)[0], WATER * slope

    best = optimize.minimize(cost, np.ones(144), jac=True, bounds=[(0, None)] * 144, tol=1e-14).x
    found = attenuation_map(blocks.pack(y[None]), 2000, projector, 0.05).ravel() / WATER
    assert np.linalg.norm(found - best) < 0.02 * np.linalg.norm(best)


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_a_transmission_scan_s_noise_enters_the_study(geometry):
    model = {"transmission": ["known", "reconstructed"], "transmission_counts": 3e4}
    keys = BODY | GEOMETRIES[geometry] | {"counts": 1e8, "replicates": 4}
    subject = study(
        methods=OSEM, physics={"attenuation": True}, model=model, measures={"images": "all"}, **keys
    )
    results = run(subject)
    known, noisy = results.settings
    assert noisy.estimate("sd").value > 3 * known.estimate("sd").value
    assert noisy.estimate("mean").value == pytest.approx(known.estimate("mean").value, rel=0.12)
    np.testing.assert_allclose(noisy.image(2), subject.replay(2, setting=1).image, atol=1e-3)
    assert (
        len(results.between_models()) == 1
        and "its own transmission scan" in results.methods_paragraph()
    )


def test_klein_and_nishina_s_total_is_the_integral_of_their_differential():
    total = integrate.quad(lambda c: 2 * np.pi * compton.klein_nishina(c), -1, 1)[0]
    assert compton.cross_section(1.0) == pytest.approx(total)
    assert compton.cross_section(1e-3) == pytest.approx(8 * np.pi / 3, rel=0.01)  # Thomson's
    # With water's 3.343e20 electrons in a mm³, this is its attenuation.
    assert total * 2.818e-12**2 * 3.343e20 == pytest.approx(WATER, rel=0.01)


def followed_photons(source, body_mm, ring_mm, half_mm):
    """By Monte Carlo in a water cylinder: once-scattered pairs' θ, t, and weight for each true."""
    rng, start, count = np.random.default_rng(0), source, len(source)

    def reach(start, way, radius):
        a, b = (way[:, :2] ** 2).sum(1), (start[:, :2] * way[:, :2]).sum(1)
        return (np.sqrt(b * b + a * (radius**2 - (start[:, :2] ** 2).sum(1))) - b) / a

    def onto_the_ring(start):
        """A direction to a random place on it, and the solid angle that this stands for."""
        turn = rng.uniform(0, 2 * np.pi, count)
        out = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
        end = ring_mm * out + np.outer(rng.uniform(-half_mm, half_mm, count), [0, 0, 1])
        length = np.linalg.norm(end - start, axis=1)
        way = (end - start) / length[:, None]
        return end, way, 4 * np.pi * ring_mm * half_mm * (way * out).sum(1) / length**2

    a, way, first = onto_the_ring(start)
    ahead, behind = reach(start, way, body_mm), reach(start, -way, body_mm)
    arrives = abs(start[:, 2] - way[:, 2] * reach(start, -way, ring_mm)) < half_mm
    trues = np.mean(first * arrives * np.exp(-WATER * (ahead + behind))) / 2
    depth = behind * rng.random(count)
    site = start - way * depth[:, None]
    b, onward, second = onto_the_ring(site)
    cosine = -(way * onward).sum(1)
    energy, total = 1 / (2 - cosine), compton.cross_section(1.0)
    seen = stats.norm.sf(425, 511 * energy, 511 * 0.15 / 2.355 * energy**0.5) / stats.norm.sf(
        425, 511, 32.5
    )
    lost = ahead + depth + reach(site, onward, body_mm) * compton.cross_section(energy) / total
    weights = first * WATER * behind * second * compton.klein_nishina(cosine) / total * seen
    weights *= abs(site[:, 2]) < half_mm  # the model knows of no water beyond the volume
    theta = (np.arctan2(*(b - a)[:, 1::-1].T) + np.pi / 2) % np.pi
    t = a[:, 0] * np.cos(theta) + a[:, 1] * np.sin(theta)
    return theta, t, weights * np.exp(-WATER * lost) / count / trues


def test_single_scatter_has_the_amount_and_the_shape_of_followed_photons():
    grid = ts.Grid(shape=(8, 40, 40), pixel_mm=6, slice_mm=10)
    scanner = ts.Scanner(
        angles=8, bins=24, bin_mm=24, start_deg=11.25, rings=8, ring_mm=10, radius_mm=350
    )
    projector, (x, y) = ts.Projector(scanner, grid), grid.coordinates()
    mu = np.broadcast_to(WATER * (np.hypot(x, y) < 105), grid.shape)
    activity = np.broadcast_to(np.hypot(x - 42, y - 18) < 20, grid.shape) * 1.0
    found = compton.SingleScatter(projector.scanner, grid, mu, 425, 2)(activity).sum(axis=0)
    found /= ts.Model(projector, attenuation=mu).forward(activity).sum()
    rng, count = np.random.default_rng(1), 1_000_000
    source = np.argwhere(activity)[rng.integers(activity.sum(), size=count)] + rng.random(
        (count, 3)
    )
    source = ((source - np.divide(grid.shape, 2)) * (10, -6, 6))[:, ::-1]
    theta, t, weights = followed_photons(source, 105, 350, 40)
    expected = np.histogram2d(theta, t, (8, 24), [(0, np.pi), (-288, 288)], weights=weights)[0]
    assert found.sum() == pytest.approx(expected.sum(), rel=0.1)
    shapes = found / found.sum(), expected / expected.sum()
    assert np.linalg.norm(np.subtract(*shapes)) < 0.08 * np.linalg.norm(shapes[1])


@pytest.mark.parametrize("geometry", ["pet", "tof", "rings"])
def test_scatter_from_a_first_image_takes_away_most_of_the_bias(geometry):
    physics = {"attenuation": True, "scatter_fraction": 0.4, "scatter_model": "compton"}
    physics |= {"randoms_fraction": 0.2, "efficiency_sd": 0.1}
    model = {"scatter": [True, False], "scatter_estimate": ["known", "compton"]}
    results = run(
        study(
            methods=OSEM, physics=physics, model=model, replicates=2, **BODY | GEOMETRIES[geometry]
        )
    )
    known, estimated, ignored, _ = (s.estimate("mean", "object").value for s in results.settings)
    assert abs(estimated - known) < 0.15 * (ignored - known) and ignored > 1.15 * known


@pytest.mark.parametrize("paralysable", [True, False])
def test_dead_time_loses_what_a_stream_of_events_does(paralysable):
    times, kept, busy_until = np.sort(np.random.default_rng(0).uniform(0, 2, 150_000)), 0, 0
    for time in times:
        kept += time >= busy_until
        busy_until = time + 8e-6 if paralysable or time >= busy_until else busy_until
    physics = {
        "dead_time_us": 8,
        "duration_s": 2,
        "paralysable": paralysable,
        "randoms_fraction": 0.5,
    }
    subject = study(counts=1e5, physics=physics, model={"dead_time": [True, False]})
    assert subject.replay(0, setting=0).sinogram.sum() == pytest.approx(kept, rel=0.015)
    right, low = (s.estimate("mean", "warm").value for s in run(subject).settings)
    assert right == pytest.approx(1, abs=0.05) and low / right == pytest.approx(
        kept / 150_000, 0.01
    )


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"physics": {"dead_time_us": 1}}, "duration_s"),
        ({"physics": {"scatter_model": "compton"}}, "scatter_fraction"),
        ({"physics": {"scatter_model": "compton", "scatter_fraction": 1}}, "needs a map"),
        ({"model": {"transmission": "ratio"}}, "transmission_counts"),
        (
            GEOMETRIES["spect"] | {"model": {"transmission": "ratio", "transmission_counts": 9}},
            "a camera needs",
        ),
        (GEOMETRIES["spect"] | {"model": {"scatter_estimate": "compton"}}, "a camera has none"),
    ],
)
def test_what_is_missing_is_named(keys, words):
    with pytest.raises(ts.InputError, match=words):
        study(**keys)
