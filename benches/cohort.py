"""The cohort experiments of docs/dynamics.md: real hypnograms beside scikit-learn, and simulated nights."""

import csv
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import f1_score

REPETITIONS = 10


def run(program: str, folder: Path, *words: object) -> str:
    command = [program, *map(str, words)]
    return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True).stdout


def cohort(program: str, folder: Path, groups: dict[str, str], *flags: str) -> None:
    rows = "".join(f"{name},{group}\n" for name, group in groups.items())
    (folder / "groups.csv").write_text("recording,group\n" + rows)
    words = ["cohort", "--groups", "groups.csv", "--repetitions", str(REPETITIONS), "-o", "out"]
    print(run(program, folder, *words, *flags), flush=True)


def scikit_learn(features: Path) -> None:
    with features.open() as file:
        rows = list(csv.DictReader(file))
    values = np.array([[float(row[key]) for key in row if "triplet" in key] for row in rows])
    subjects, groups = (np.array([row[key] for row in rows]) for key in ["subject", "group"])
    random, scores = np.random.default_rng(0), []
    for repetition in range(REPETITIONS):
        depth, leaf, split = random.integers(2, 8, 3)
        forest = RandomForestClassifier(
            200,
            max_depth=depth,
            min_samples_leaf=leaf,
            min_samples_split=split,
            max_features=str(random.choice(["sqrt", "log2"])),
            class_weight="balanced",
            random_state=repetition,
        )
        truth, judged = [], []
        for subject in np.unique(subjects):
            held = subjects == subject
            votes = forest.fit(values[~held], groups[~held]).predict(values[held]).tolist()
            judged.append(max(random.permutation(votes), key=votes.count))
            truth.append(groups[held][0])
        scores.append(f1_score(truth, judged, average="macro"))
    print(
        f"scikit-learn on the same features: F1 {np.mean(scores):.3f}, SD {np.std(scores, ddof=1):.3f}"
    )


def real(program: str, folder: Path, scorers: Path) -> None:
    groups = {}
    for night in sorted(scorers.glob("dod?/*")):
        run(program, folder, "consensus", *sorted(night.glob("*.txt")), "-o", f"{night.name}.txt")
        groups[f"{night.name}.txt"] = night.parent.name
    cohort(program, folder, groups)
    scikit_learn(folder / "out/features.csv")


def simulated(program: str, folder: Path) -> None:
    groups = {}
    for seed in range(32):
        name, extra = f"{seed}.edf", 30 * (seed % 2)
        words = ["-o", name, "--hours", "4", "--seed", seed, "--extra-arousals", extra]
        run(program, folder, "simulate", *words)
        groups[name] = f"{extra} more"
    for flags in [[], ["--shuffle"]]:
        cohort(program, folder, groups, "--eeg", "C4-M1", *flags)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        simulated(sys.argv[1], Path(scratch))
        real(sys.argv[1], Path(scratch), Path(sys.argv[2]).resolve() / "scorers")
