"""Times hypnolens beside its peers, in turn, in one run. Start it with scripts/benchmark."""

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass, replace
from importlib.metadata import version
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np

import inputs
import launching
import onnx_peers
import torch_peer

THREADS = len(os.sched_getaffinity(0))
ROUNDS = 7
PAIR = ["EEG C3-M2", "EOG E1-M2"]
EEGS, EOGS = [f"EEG {site}" for site in ["F3", "F4", "C3", "C4", "O1", "O2"]], ["LOC", "ROC"]
LARGE_MONTAGE = [*EEGS, *EOGS, *(f"EMG {number}" for number in range(24))]


@dataclass
class Bench:
    program: Path
    folder: Path
    model: Path
    weights: dict[str, inputs.Floats]

    def stage(self, recording: Path, *flags: str | Path) -> tuple[float, float]:
        out = self.folder / "out.txt"
        return self.run("stage", recording, "--model", self.model, "-o", out, *flags)

    def run(self, *words: str | Path) -> tuple[float, float]:
        """A whole command's seconds, and its peak memory in MB."""
        peak = self.folder / "peak"
        command: list[str | Path] = ["/usr/bin/time", "-f", "%M", "-o", peak, self.program]
        start = time.perf_counter()
        subprocess.run([*command, *words], check=True, capture_output=True)
        return time.perf_counter() - start, int(peak.read_text()) * 1024 / 1e6


def measure(*arguments: str | Path) -> Any:
    """A measurement from inside the program; see src/benchmark.rs."""
    command = ["cargo", "bench", "--quiet", "--locked", "--package=hypnolens-benches", "--"]
    done = subprocess.run([*command, *arguments], check=True, stdout=subprocess.PIPE)
    return json.loads(done.stdout)


def spread(seconds: list[float]) -> str:
    return f"{median(seconds):.2f} s ({min(seconds):.2f} to {max(seconds):.2f})"


def seconds_of(network: onnx_peers.Network, pairs: list[inputs.Floats]) -> float:
    start = time.perf_counter()
    for signals in pairs:
        network(signals)
    return time.perf_counter() - start


def race(
    bench: Bench, eegs: list[str], eogs: list[str], peers: dict[str, onnx_peers.Network]
) -> str:
    """Stages 8 hours of these channels in turn with each peer, and names the fastest peer."""
    night = bench.folder / "8h.edf"
    hour = inputs.write_recording(night, 8, eegs + eogs, 256)
    signals = inputs.prepare(np.tile(hour, 8), 256)
    pairs = [
        signals[[eeg, len(eegs) + eog]] for eeg in range(len(eegs)) for eog in range(len(eogs))
    ]
    bench.stage(night, "--probabilities", bench.folder / "ours.npy")
    ours = np.load(bench.folder / "ours.npy")
    for name, network in peers.items():
        mean = np.mean([network(pair).reshape(5, -1).T for pair in pairs], axis=0)
        if not (difference := np.abs(mean - ours).max()) < 1e-3:
            raise SystemExit(f"{name} differs from hypnolens by {difference}")

    theirs: dict[str, list[float]] = {name: [] for name in peers}
    # A virtual machine's host may take back memory that has been free for seconds, which a peer's never is.
    runs: dict[str, list[tuple[float, float]]] = {"after a pause": [], "straight again": []}
    for _ in range(ROUNDS):
        for name, network in peers.items():
            theirs[name].append(seconds_of(network, pairs))
            # Its threads spin for a while after its work.
            time.sleep(0.3)
        for results in runs.values():
            results.append(bench.stage(night))
    print(f"pairs: {len(pairs)}")
    for name, times in theirs.items():
        print(f"{name}: {spread(times)}")
    fastest = min(theirs, key=lambda name: median(theirs[name]))
    for when, results in runs.items():
        seconds, peaks = map(list, zip(*results, strict=True))
        print(f"hypnolens stage, {when}: {spread(seconds)}, peak {max(peaks):.0f} MB,", end=" ")
        print(f"{median(theirs[fastest]) / median(seconds):.2f}x the fastest")
    return fastest


def staging(bench: Bench) -> None:
    peers = {
        f"{package} {version(package)}, {graph}": load(
            onnx_peers.build(bench.weights, 960 * inputs.EPOCH_SAMPLES, graph), THREADS
        )
        for package, load in onnx_peers.ENGINES.items()
        for graph in onnx_peers.GRAPHS
    }
    fastest = race(bench, PAIR[:1], PAIR[1:], peers)
    race(bench, EEGS, EOGS, {fastest: peers[fastest]})


def hypnogram(bench: Bench) -> None:
    """Each night is opened with no review, and then again where it was left, at its end."""
    nights = {"one pair": PAIR, "twelve pairs": EEGS + EOGS}
    times: dict[str, list[float]] = defaultdict(list)
    for name, labels in nights.items():
        inputs.write_recording(bench.folder / f"{name}.edf", 8, labels, 256)
    for turn, name in product(range(ROUNDS), nights):
        night = bench.folder / f"{name}.edf"
        first, again = (measure("staging", night, bench.model, f"scorer-{turn}") for _ in range(2))
        times[f"{name}, a hypnogram of the whole night"].append(first["hypnogram"])
        times[f"{name}, the final stages of all"].append(first["all"])
        times[f"{name}, reopened, the bands in view"].append(again["page"])
        if name == "one pair":
            times["one pair, hypnolens stage"].append(bench.stage(night)[0])
    for name, seconds in times.items():
        print(f"{name}: {spread(seconds)}")
    twelve = median(times["twelve pairs, a hypnogram of the whole night"])
    for name in ["one pair, a hypnogram of the whole night", "one pair, hypnolens stage"]:
        print(f"the hypnogram of twelve takes {twelve / median(times[name]):.2f}x {name}")


def launch(bench: Bench) -> None:
    recording, montage = bench.folder / "12h.edf", bench.folder / "staging.mtg"
    inputs.write_recording(recording, 12, LARGE_MONTAGE, 512)
    # As many as hypnolens shows at first.
    launching.write_edfbrowser_montage(montage, LARGE_MONTAGE[3:9])
    version_of = ["dpkg-query", "--show", "--showformat=${Version}", "edfbrowser"]
    viewers: dict[str, list[str | Path]] = {
        f"EDFbrowser {subprocess.check_output(version_of, text=True)}": [
            "edfbrowser",
            recording,
            montage,
        ],
        "hypnolens": [bench.program, recording, "--scorer", "launch", "--model", bench.model],
    }
    with launching.virtual_screen(bench.folder) as screen:
        # The first round fills the caches of fonts and shaders.
        rounds = [
            [screen.time_to_traces(command, bench.folder) for command in viewers.values()]
            for _ in range(2 * ROUNDS + 2)
        ][1:]
    for name, times in zip(viewers, zip(*rounds, strict=True), strict=True):
        first, last = map(list, zip(*times, strict=True))
        print(f"{name}: first traces {spread(first)}, at full size {spread(last)}")


def scaling(bench: Bench) -> None:
    runs: dict[int, list[tuple[float, float]]] = {8: [], 80: []}
    for hours in runs:
        inputs.write_recording(bench.folder / f"{hours}h.edf", hours, PAIR, 256)
    for _ in range(ROUNDS):
        for hours, results in runs.items():
            results.append(bench.stage(bench.folder / f"{hours}h.edf"))
    seconds = {hours: [seconds for seconds, _ in results] for hours, results in runs.items()}
    for hours, results in runs.items():
        held = hours * 3600 * 128 * 2 * 4
        peak = max(peak for _, peak in results)
        print(f"{hours} h: {spread(seconds[hours])}, peak {peak:.0f} MB,", end=" ")
        print(f"of which the prepared signals are {held / 1e6:.0f} MB")
    print(f"80 h take {median(seconds[80]) / median(seconds[8]):.1f}x the time of 8 h")


def robust(bench: Bench) -> None:
    """RobustSleepNet has no random stand-in, so this needs its seven published files."""
    data = Path(os.environ.get("HYPNOLENS_TEST_DATA", "../shared/data"))
    files = data / "weights/robustsleepnet"
    if not files.is_dir():
        print(f"skipped: {files} is missing")
        return
    night = bench.folder / "8h-4.edf"
    inputs.write_recording(night, 8, [*PAIR, "EEG C4-M1", "EOG E2-M2"], 256)
    runs = [replace(bench, model=files).stage(night) for _ in range(ROUNDS)]
    print(f"8 h of 4 channels, 7 networks: {spread([seconds for seconds, _ in runs])},", end=" ")
    print(f"peak {max(peak for _, peak in runs):.0f} MB")


def detectors(bench: Bench) -> None:
    """On the simulator's nights, and on noise with the channels and rate of a large montage."""
    nights = {}
    for hours in [8, 24]:
        night = bench.folder / f"simulated-{hours}h.edf"
        bench.run("simulate", "-o", night, "--hours", str(hours), "--seed", "3")
        nights[f"a simulated PSG of {hours} h"] = night
    labels = [
        *EEGS,
        *EOGS,
        "Chin",
        "Left leg",
        "Right leg",
        "ECG",
        "Airflow",
        "Nasal pressure",
        "Thorax",
    ]
    nights["8 h of noise in 17 channels at 512 Hz"] = night = bench.folder / "8h-17.edf"
    inputs.write_recording(night, 8, [*labels, "Abdomen", "SpO2"], 512)
    for name, night in nights.items():
        out = bench.folder / "out.csv"
        runs = [bench.run("detect", night, "--any-stage", "-o", out) for _ in range(ROUNDS)]
        print(f"{name}: {spread([seconds for seconds, _ in runs])},", end=" ")
        print(f"peak {max(peak for _, peak in runs):.0f} MB")


def kernels(bench: Bench) -> None:
    for name, seconds in measure("kernels", bench.model).items():
        print(f"{name}: {seconds:.2f} s for one hour on one thread, the fastest of 7")


def training(_: Bench) -> None:
    theirs: list[float] = []
    ours: list[float] = []
    for _round in range(3):
        # The first two steps of each run warm up.
        theirs += torch_peer.time_steps(7, THREADS)[2:]
        time.sleep(0.5)
        ours += measure("training", "--steps", "7")["seconds"][2:]
    stock = measure("training", "--steps", "3", "--stock")["seconds"][1:]
    print(f"PyTorch {version('torch')}: {spread(theirs)}")
    print(f"burn's stock operators: {spread(stock)}")
    print(f"hypnolens: {spread(ours)}, {median(theirs) / median(ours):.1f}x PyTorch")


def window(bench: Bench) -> None:
    recording = bench.folder / "12h.edf"
    inputs.write_recording(recording, 12, LARGE_MONTAGE, 512)

    def frames(costs: dict[str, Any]) -> str:
        parts = [f"{len(costs['cpu'])} frames, {costs.pop('late')} without their traces"]
        for name, times in costs.items():
            middle, high, highest = np.percentile(times, [50, 99, 100])
            parts.append(f"{name} median {middle:.1f}, 99% {high:.1f}, max {highest:.1f} ms")
        return "; ".join(parts)

    def from_disk(measurement: str) -> Any:
        with recording.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return measure(measurement, recording, bench.model)

    for page in ["first-page", "long-page"]:
        times = sorted(from_disk(page) for _ in range(ROUNDS))
        print(f"{page}, from a file that is not in memory: {median(times):.0f} ms", end=" ")
        print(f"({times[0]:.0f} to {times[-1]:.0f})")
    result = from_disk("window")
    print(f"every pyramid: {result['pyramids_ms']:.0f} ms")
    print(f"paging while staging: {frames(result['while_staging_ms'])}")
    for key, name in [("paging", "paging"), ("paging_with_events", "with 5,000 events")]:
        for zoom in result[key]:
            print(f"{name} at {zoom['page']}: {frames(zoom['ms'])}", end="; ")
            print(f"the zoom itself {zoom['zooming_cpu_ms']:.1f} ms")


def gpu(bench: Bench) -> None:
    result = measure("gpu", bench.model)
    print(result["adapter"])
    print("16 minutes: fused {fused_seconds:.2f} s, stock {stock_seconds:.2f} s".format(**result))
    print(f"one pair for 8 h: {result['night']}")


def main() -> None:
    all_parts = [
        staging,
        hypnogram,
        launch,
        scaling,
        robust,
        detectors,
        kernels,
        training,
        window,
        gpu,
    ]
    parts = {part.__name__: part for part in all_parts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, required=True)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part called {unknown.pop()}")
    with tempfile.TemporaryDirectory() as folder:
        # Without one, Mesa prints an error whenever adapters are listed.
        os.environ.setdefault("XDG_RUNTIME_DIR", folder)
        model = Path(folder, "random.safetensors")
        bench = Bench(arguments.program, Path(folder), model, inputs.write_model(model))
        print(f"{THREADS} threads; simulated recordings; medians, with lowest and highest")
        for name in arguments.parts or parts:
            print(f"\n## {name}", flush=True)
            parts[name](bench)


if __name__ == "__main__":
    main()
