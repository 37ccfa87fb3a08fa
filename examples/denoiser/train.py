"""Trains the denoiser on the brain without its lesion, then tests it on the brain with it.

Run it as: python train.py [FOLDER]
"""

import sys
from pathlib import Path

import torch
from net import WEIGHTS, Denoiser

import tomostudy as ts

STUDY = Path(__file__).with_name("study.toml")
STEPS = 800


def train() -> None:
    pairs = ts.Study.load(STUDY).training_pairs(256, method="osem", without="lesion")
    images, truths = torch.from_numpy(pairs.images), torch.from_numpy(pairs.truths)
    torch.manual_seed(0)
    net = Denoiser()
    optimiser = torch.optim.Adam(net.parameters())
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 1e-2, total_steps=STEPS)
    for _ in range(STEPS):
        batch = torch.randint(len(images), (8,))
        optimiser.zero_grad()
        torch.nn.functional.mse_loss(net(images[batch]), truths[batch]).backward()
        optimiser.step()
        schedule.step()
    torch.save(net.state_dict(), WEIGHTS)


if __name__ == "__main__":
    train()
    results = ts.run(STUDY, sys.argv[1] if len(sys.argv) > 1 else "out/denoiser")
    figures = [("rms", "image"), *((m, "lesion") for m in ("contrast", "auc_cho", "lroc_cho"))]
    print(f"{'':10}" + "".join(f"{metric:>18}" for metric, _ in figures))
    for setting in results.settings:
        found = [setting.estimate(*figure) for figure in figures]
        print(f"{setting.method:10}" + "".join(f"{e.value:10.3f} ± {e.se:.3f}" for e in found))
