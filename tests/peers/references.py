"""Writes tests/frozen/networks: small seeded networks, and what other frameworks make of them.

`references.py keras FOLDER` needs utime 1.1.7 on TensorFlow 2.15; `references.py torch FOLDER`
needs torch and safetensors.
"""

import json
import sys
from pathlib import Path

import numpy as np


def waves(channels, samples):
    at = np.arange(samples, dtype=np.int64)
    rows = [(at * (at + channel) // 50 % 211 - 105) / 60 for channel in range(channels)]
    return (np.stack(rows) * (1 + at // 3000 % 3)).astype("f4")


def keras(folder):
    np.int = int  # The package still uses this.
    from utime.models import UTime

    random = np.random.default_rng(1)

    def draw(weight):
        shape = weight.shape.as_list()
        if "kernel" in weight.name:
            return random.normal(
                0, (4 if "sequence" in weight.name else 1.2) / np.sqrt(shape[0] * shape[2]), shape
            )
        is_scale = "variance" in weight.name or "gamma" in weight.name
        return random.uniform(0.6, 1.4, shape) if is_scale else random.normal(0, 0.2, shape)

    for name, inputs, per_row, activation in [
        ("u-time", 2, 100, "elu"),
        ("u-time-relu", 1, 3000, "relu"),
    ]:
        model = UTime(
            5,
            [1, 16, 3000, inputs],
            init_filters=2,
            activation=activation,
            data_per_prediction=per_row,
        )
        model.set_weights([draw(weight) for weight in model.weights])
        signals = waves(inputs, 48000).T.reshape(1, 16, 3000, inputs)
        # Norms that fit the signals keep every layer alive.
        for layer in model.layers:
            layer.momentum = 0.0
        model(signals, training=True)
        # One file has the weights alone, and the other the whole model.
        (model.save_weights if activation == "elu" else model.save)(str(folder / f"{name}.h5"))
        output = model(signals)
        np.save(folder / f"{name}.npy", output.numpy().reshape(-1, 5))


def pytorch(folder):
    import torch
    from safetensors.torch import save_file
    from torch import nn
    from torch.nn import functional

    class CnnGru(nn.Module):
        def __init__(self, recurrent, past):
            super().__init__()
            self.past, self.kind = past, recurrent
            self.spatial = nn.Conv1d(2, 2, 1, bias=False)
            self.temporal = nn.ModuleList(
                nn.Conv2d(width, 8, (1, 64), padding="same") for width in [1, 8]
            )
            self.recurrent = {"gru": nn.GRU, "lstm": nn.LSTM, "none": nn.Identity}[recurrent](
                16, 6, batch_first=True
            )
            self.output = nn.Linear(
                16 * ((past + 1) * 3000 // 256) if recurrent == "none" else 6, 5
            )

        def forward(self, night):
            x = (
                functional.pad(night, (3000 * self.past, 0))
                .unfold(1, 3000 * (self.past + 1), 3000)
                .transpose(0, 1)
            )
            x = self.spatial((x - x.mean(2, True)) / x.std(2, correction=0, keepdim=True))[:, None]
            for conv in self.temporal:
                x = functional.max_pool2d(conv(x).relu(), (1, 16))
            x = x.permute(0, 3, 2, 1).flatten(2)
            return self.output(x.flatten(1) if self.kind == "none" else self.recurrent(x)[0][:, -1])

        def stored(self):
            state = {
                key: value for key, value in self.state_dict().items() if "recurrent" not in key
            }
            state["output.weight"] = state["output.weight"].T
            state |= {
                f"temporal.{layer}.weight": conv.weight[:, :, 0]
                for layer, conv in enumerate(self.temporal)
            }
            gates = {
                "gru": ["reset", "update", "new"],
                "lstm": ["input", "forget", "cell", "output"],
                "none": [],
            }[self.kind]
            for key, value in self.recurrent.state_dict().items():
                part, side = key.split("_")[0], "input" if "_ih" in key else "hidden"
                for gate, rows in zip(gates, value.chunk(len(gates)), strict=True):
                    state[f"{self.kind}.{gate}_gate.{side}_transform.{part}"] = rows.t()
            return state

    class Detector(nn.Module):
        def __init__(self):
            super().__init__()

            def group(conv):
                return nn.ModuleDict({"conv": conv, "norm": nn.BatchNorm1d(conv.out_channels)})

            widths = [2, 16, 32, 32, 32, 32, 64, 64, 64]
            down = zip(
                widths,
                widths[1:],
                [63, 7, 7, 7, 7, 3, 3, 3],
                [32, 2, 2, 2, 2, 1, 1, 1],
                strict=False,
            )
            self.encoder = nn.ModuleList(
                group(nn.Conv1d(a, b, k, s, k // 2)) for a, b, k, s in down
            )
            up = [(64, 64, 3, 1, 1), (128, 64, 3, 1, 1), (128, 64, 3, 1, 1), (96, 32, 7, 2, 3)]
            up += [(64, 32, 7, 2, 3), (64, 16, 7, 4, 2), (48, 16, 7, 8, 0), (32, 8, 63, 16, 24)]
            self.decoder = nn.ModuleList(
                group(nn.ConvTranspose1d(*sizes, int(sizes[3] > 1))) for sizes in up
            )
            self.output = nn.Conv1d(8, 2, 1)

        def forward(self, night):
            x, skips = night[None], []
            for layer, group in enumerate(self.encoder):
                x = group["norm"](group["conv"](x)).relu()
                x = functional.max_pool1d(x, 2) if layer in (1, 2) else x
                skips.append(x)
            for layer, group in enumerate(self.decoder):
                if layer > 0:
                    x = torch.cat([x, functional.interpolate(skips[7 - layer], x.shape[2])], 1)
                x = group["norm"](group["conv"](x)).relu()
            return self.output(x)[0].T

        def stored(self):
            state = {
                key: value for key, value in self.state_dict().items() if "num_batches" not in key
            }
            return {
                key.replace("norm.weight", "norm.gamma").replace("norm.bias", "norm.beta"): value
                for key, value in state.items()
            }

    torch.manual_seed(1)
    torch.set_grad_enabled(False)
    networks = {"arousal": (Detector(), 20480, {"architecture": "arousal"})}
    for recurrent, past in [("gru", 2), ("lstm", 1), ("none", 0)]:
        design = {
            "architecture": "cnn-gru",
            "recurrent": recurrent,
            "past_epochs": past,
            "hidden": 6,
        }
        networks[f"cnn-{recurrent}"] = (CnnGru(recurrent, past), 12000, design)
    for name, (network, samples, design) in networks.items():
        for key, value in network.state_dict().items():
            if value.dim() > 1:
                value *= 2.3
            elif value.dim() == 1:
                value += torch.rand_like(value) * 0.4 - (0.0 if "var" in key else 0.2)
        card = {
            "name": name,
            "origin": "Random weights",
            "channels": ["C3-M2", "E1-M2"] * (name == "arousal"),
        }
        metadata = {"hypnolens": json.dumps({"version": 1, "inputs": 2, "card": card, **design})}
        tensors = {
            key: value.detach().contiguous().clone() for key, value in network.stored().items()
        }
        save_file(tensors, folder / f"{name}.safetensors", metadata)
        output = network.eval()(torch.from_numpy(waves(2, samples))).softmax(1)
        np.save(folder / f"{name}.npy", np.ascontiguousarray(output.numpy()))


if __name__ == "__main__":
    {"keras": keras, "torch": pytorch}[sys.argv[1]](Path(sys.argv[2]))
