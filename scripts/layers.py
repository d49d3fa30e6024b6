"""Checks that the folders inside a crate depend one way. With no output, they do.

Cargo enforces the order of the crates. This script follows `crate::` and `super::` paths.
"""

import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

# In each crate, a folder may use only those before it.
ORDERS = {
    "core": ["dsp", "recording", "scoring", "simulation"],
    "formats": ["exchange", "review"],
    "model": ["networks", "kernels", "staging", "library", "training"],
    "app": [
        "shell",
        "night",
        "traces",
        "staging",
        "events",
        "scoring",
        "dynamics",
        "export",
        "models",
        "scorers",
        "nights",
        "launch",
    ],
}

COMMENT = re.compile(r"//.*")
TEST_MODULE = re.compile(r"^#\[cfg\(test\)\]\nmod tests \{", re.MULTILINE)
PATH = re.compile(r"\b(crate::|(?:super::)+)(\w+|\{[^;]*\})")


def folders_used(file: PurePosixPath, text: str) -> Iterator[str]:
    """The names at the crate's top level that a file refers to, outside its tests."""
    depth = len(file.parts) - (file.name == "mod.rs")
    code = COMMENT.sub("", TEST_MODULE.split(text)[0])
    for prefix, names in PATH.findall(code):
        if prefix == "crate::" or prefix.count("super") == depth:
            yield from re.findall(r"(?<![:\w])\w+", names)


def violations(file: PurePosixPath, text: str, order: Sequence[str]) -> list[str]:
    """The later folders that a file uses. Its path counts from its crate's folder."""
    folder = file.parts[0]
    if folder not in order or "tests" in file.with_suffix("").parts:
        return []
    return sorted(set(folders_used(file, text)) & set(order[order.index(folder) + 1 :]))


def main() -> int:
    source = Path(__file__).resolve().parent.parent / "src"
    found = []
    for crate, order in ORDERS.items():
        root = source / crate
        folders = {path.name for path in root.iterdir() if path.is_dir()} - {"test_support"}
        for name in sorted(folders ^ set(order)):
            found.append(f"{name} must be both in src/{crate} and in scripts/layers.py")
        for path in sorted(root.rglob("*.rs")):
            file = PurePosixPath(path.relative_to(root).as_posix())
            for later in violations(file, path.read_text(encoding="utf-8"), order):
                found.append(f"src/{crate}/{file} uses {later}, which comes after it")
    for line in found:
        print(line, file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
