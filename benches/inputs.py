"""Inputs for timing: simulated recordings of noise, and the full-size network with random weights."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import save_file
from scipy.signal import lfilter, resample_poly

Floats = NDArray[np.float32]

FILTERS = [6, 9, 11, 15, 20, 28, 40, 55, 77, 108, 152, 214, 302]
DEPTH = len(FILTERS) - 1
EPSILON = 1e-3
EPOCH_SAMPLES = 3840
MICROVOLTS_PER_STEP = 0.1


def write_model(path: Path) -> dict[str, Floats]:
    """Saves the network in hypnolens's format, and gives back its weights."""
    random = np.random.default_rng(0)
    weights: dict[str, Floats] = {}

    def conv(name: str, inputs: int, outputs: int, taps: int) -> None:
        kernel = random.normal(0, (inputs * taps) ** -0.5, (outputs, inputs, taps))
        weights[f"{name}.weight"] = kernel.astype(np.float32)
        weights[f"{name}.bias"] = random.normal(0, 0.1, outputs).astype(np.float32)

    def block(name: str, inputs: int, outputs: int, taps: int) -> None:
        conv(name, inputs, outputs, taps)
        for part, middle in [("gamma", 1), ("beta", 0), ("mean", 0), ("variance", 1)]:
            values = middle + random.uniform(-0.2, 0.2, outputs)
            weights[f"{name}.{part}"] = values.astype(np.float32)

    for level, (inputs, outputs) in enumerate(pairwise([2, *FILTERS])):
        block(f"encoder.{level}", inputs, outputs, 9)
    for index, (inputs, outputs) in enumerate(pairwise(reversed(FILTERS))):
        block(f"upsample.{index}", inputs, outputs, 2)
        block(f"merge.{index}", 2 * outputs, outputs, 9)
    conv("dense", FILTERS[0], 6, 1)
    conv("hidden", 6, 5, 1)
    conv("output", 5, 5, 1)
    description = {
        "version": 1,
        "architecture": "u-sleep",
        "norm_epsilon": EPSILON,
        "classifier_elu": True,
        "card": {"name": "random", "origin": "random weights, for timing only"},
    }
    save_file(weights, path, metadata={"hypnolens": json.dumps(description)})
    return weights


def write_recording(path: Path, hours: int, labels: list[str], rate: int) -> Floats:
    """Saves an EDF that repeats one hour of noise, and gives back that hour by channel."""
    random = np.random.default_rng(1)
    noise = lfilter([1.0], [1.0, -0.95], random.normal(0, 50, (len(labels), 3600, rate)))
    stored = (noise * random.uniform(0.5, 2, (1, 120, 1)).repeat(30, 1)).astype("<i2")

    count = len(labels)
    fields = [("0", 8), ("X X X X", 80), ("Startdate X X X simulated", 80)]
    fields += [("01.01.85", 8), ("23.00.00", 8), (str(256 * (count + 1)), 8), ("", 44)]
    fields += [(str(hours * 3600), 8), ("1", 8), (str(count), 4)]
    fields += [(label, 16) for label in labels]
    for field in [("", 80), ("uV", 8), ("-3000", 8), ("3000", 8), ("-30000", 8)]:
        fields += [field] * count
    for field in [("30000", 8), ("", 80), (str(rate), 8), ("", 32)]:
        fields += [field] * count
    with path.open("wb") as file:
        file.write("".join(text.ljust(width) for text, width in fields).encode())
        records = stored.transpose(1, 0, 2).tobytes()
        for _ in range(hours):
            file.write(records)
    hour: Floats = stored.reshape(count, -1).astype(np.float32) * np.float32(MICROVOLTS_PER_STEP)
    return hour


def prepare(signals: Floats, rate: int) -> Floats:
    """U-Sleep's preparation with SciPy, as the peer's input."""

    def spread(values: Floats) -> Floats:
        low, high = np.percentile(values, [25, 75], axis=1, keepdims=True)
        return np.asarray(high - low, np.float32)

    limit = 20 * spread(signals)
    resampled = resample_poly(np.clip(signals, -limit, limit), 128, rate, axis=1)
    centred = resampled - np.median(resampled, axis=1, keepdims=True)
    return np.asarray(centred / spread(resampled), np.float32)
