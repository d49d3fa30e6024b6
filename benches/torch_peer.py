"""A training step of U-Sleep in PyTorch: forward, cross-entropy, backward, Adam."""

import time
import warnings
from itertools import pairwise

import torch
from torch import nn

from inputs import EPOCH_SAMPLES, EPSILON, FILTERS

BATCH = 4
EPOCHS = 32


def block(inputs: int, outputs: int, taps: int) -> nn.Module:
    conv = nn.Conv1d(inputs, outputs, taps, padding="same")
    return nn.Sequential(conv, nn.ELU(), nn.BatchNorm1d(outputs, eps=EPSILON))


class USleep(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        down, up = pairwise([2, *FILTERS]), list(pairwise(reversed(FILTERS)))
        self.encoder = nn.ModuleList(block(inputs, outputs, 9) for inputs, outputs in down)
        self.upsample = nn.ModuleList(block(inputs, outputs, 2) for inputs, outputs in up)
        self.merge = nn.ModuleList(block(2 * outputs, outputs, 9) for _, outputs in up)
        self.head = nn.Sequential(
            nn.Conv1d(FILTERS[0], 6, 1),
            nn.Tanh(),
            nn.AvgPool1d(EPOCH_SAMPLES),
            nn.Conv1d(6, 5, 1),
            nn.ELU(),
            nn.Conv1d(5, 5, 1),
        )

    def forward(self, signals: torch.Tensor) -> torch.Tensor:
        skips = [self.encoder[0](signals)]
        for encode in self.encoder[1:]:
            skips.append(encode(nn.functional.max_pool1d(skips[-1], 2)))
        features = skips.pop()
        for upsample, merge in zip(self.upsample, self.merge, strict=True):
            repeated = nn.functional.interpolate(features, scale_factor=2)
            features = merge(torch.cat([skips.pop(), upsample(repeated)], 1))
        return self.head(features)


def time_steps(steps: int, threads: int) -> list[float]:
    warnings.filterwarnings("ignore", "Using padding")
    torch.set_num_threads(threads)
    network = USleep()
    optimizer = torch.optim.Adam(network.parameters(), 1e-3, fused=True)
    signals = torch.randn(BATCH, 2, EPOCHS * EPOCH_SAMPLES)
    stages = torch.arange(BATCH * EPOCHS).reshape(BATCH, EPOCHS) % 5
    times = []
    for _ in range(steps):
        start = time.perf_counter()
        optimizer.zero_grad()
        nn.functional.cross_entropy(network(signals), stages).backward()
        optimizer.step()
        times.append(time.perf_counter() - start)
    return times
