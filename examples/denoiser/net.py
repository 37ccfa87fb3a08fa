"""A small residual network, and the function that applies it to a block of images."""

import functools
from pathlib import Path

import numpy as np
import torch
from torch import nn

import tomostudy as ts

WEIGHTS = Path(__file__).with_name("denoiser.pt")  # named outright, so new weights are noticed


class Denoiser(nn.Module):
    def __init__(self, width: int = 16) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, reach in ((1, 1), (width, 2), (width, 4), (width, 2)):
            layers += [nn.Conv2d(inputs, width, 3, padding=reach, dilation=reach), nn.ReLU()]
        self.noise = nn.Sequential(*layers, nn.Conv2d(width, 1, 3, padding=1))

    def forward(self, images: torch.Tensor) -> torch.Tensor:
        return images - self.noise(images[:, None])[:, 0]


@functools.cache
def trained() -> Denoiser:
    net = Denoiser()
    net.load_state_dict(torch.load(WEIGHTS, weights_only=True))
    return net.eval()


def denoise(images: np.ndarray, model: ts.Model) -> torch.Tensor:
    with torch.no_grad():
        return trained()(torch.from_numpy(images))
