"""`post`, and the model in PyTorch."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter
from study_kit import run, study

import tomostudy as ts

OSEM = {"kind": "osem", "subsets": 3, "iterations": 2}


def doubled(images, model, gain=2.0):
    images *= gain
    return images


def test_one_run_serves_every_post(monkeypatch):
    runs = []
    iterate = ts.recon.OSEM.iterate
    monkeypatch.setattr(ts.recon.OSEM, "iterate", lambda *given: runs.append(1) or iterate(*given))
    results = run(study(methods=OSEM | {"post": [{"kind": doubled, "gain": [2, 3]}, "none"]}))
    plain = results.one(post="none").values("mean")
    np.testing.assert_allclose(results.one(post_gain=3).values("mean"), 3 * plain, rtol=1e-6)
    assert len(runs) == 1 and not [n for n in results.notices if n.kind == "images"]


def test_a_post_that_mixes_replicates_takes_each_alone_and_is_named():
    def careless(images, model):
        return gaussian_filter(images, 1)

    def careful(images, model):
        return gaussian_filter(images, 1, axes=model.image_axes)

    results = run(study(methods=OSEM | {"post": [careless, careful]}))
    a, b = (setting.values("rms") for setting in results.settings)
    np.testing.assert_allclose(a, b, rtol=1e-5)
    assert ["careless" in n.text for n in results.notices if n.kind == "images"] == [True]


def test_a_failing_post_leaves_the_other_settings():
    results = run(study(methods=OSEM | {"post": ["none", lambda images, model: images[:, 1:]]}))
    assert [setting.n for setting in results.settings] == [20, 0]
    assert "must return images shaped" in results.failures.error[0]


def test_new_weights_are_noticed_and_training_pairs_skip_the_post(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.py").write_text(
        "import numpy as np\ndef denoise(images, model):\n    return images * np.load('w.npy')\n"
    )
    means = []
    for weight in (1.0, 2.0):
        np.save("w.npy", weight)
        subject = study(
            methods=OSEM | {"post": ["net.py:denoise", "none"]}, measures={"predict": True}
        )
        posted, plain = run(subject, "out").settings
        means.append(posted.estimate("mean").value)
    assert means[1] == pytest.approx(2 * means[0])
    assert "predicted_sd" in plain.images() and "predicted_sd" not in posted.images()
    assert subject.training_pairs(8).images.mean() == pytest.approx(means[0], rel=0.02)


def test_a_parameter_of_the_user_s_called_post_stays_theirs():
    def mine(sinogram, model, post=1.0):
        return post * model.back(sinogram)

    one, two = run(study(methods={"kind": mine, "post": [1.0, 2.0]})).settings
    assert two.estimate("mean").value == pytest.approx(2 * one.estimate("mean").value)


@pytest.mark.parametrize(
    ("scanner", "shape"),
    [
        (ts.Scanner(angles=5), (6, 7)),
        (ts.Scanner(angles=5, tof_fwhm_ps=100), (6, 6)),
        (ts.Camera(angles=4, radius_mm=50, collimator="lehr"), (3, 6, 6)),
    ],
)
def test_gradients_are_those_of_a_dense_matrix_in_torch(scanner, shape):
    torch = pytest.importorskip("torch")
    projector = ts.Projector(scanner, ts.Grid(shape=shape, pixel_mm=4))
    model = ts.Model(projector, attenuation=np.full(shape, 0.01), background=0.5)
    layer, matrix = ts.Differentiable(model), torch.tensor(model.matrix().toarray()).double()
    torch.manual_seed(0)
    x = torch.rand(3, 1, *shape, dtype=torch.float64, requires_grad=True)

    def derivatives(expected, back):
        loss = back(expected(x).log()).square().sum()
        (first,) = torch.autograd.grad(loss, x, create_graph=True)
        return first, *torch.autograd.grad(first.square().sum(), x)

    dense = derivatives(lambda x: x.flatten(2) @ matrix.T + 0.5, lambda y: y @ matrix)
    for ours in (derivatives(layer.expected, layer.back), derivatives(model.expected, model.back)):
        for a, b in zip(ours, dense, strict=True):
            assert (a - b).abs().max() < 1e-4 * b.abs().max()
    assert torch.is_tensor(layer(x.detach())) and isinstance(model.forward(x.detach()), np.ndarray)


def test_each_replicate_s_own_model_is_differentiated():
    torch = pytest.importorskip("torch")
    projector = ts.Projector(ts.Scanner(angles=5), ts.Grid(shape=(6, 6)))
    model = ts.Model(projector, efficiency=np.array([1.0, 3.0])[:, None, None])
    x = torch.ones(6, 6, requires_grad=True)
    model.forward(x).sum().backward()
    np.testing.assert_allclose(x.grad, model.sensitivity.sum(axis=0), rtol=1e-5)
