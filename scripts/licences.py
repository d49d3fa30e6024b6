"""Prints the licences of all that is built into the program for one target.

Usage: licences.py TARGET [FILE...], where each file is a further notice to print.
"""

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

NOTICE = re.compile(r"(licen[cs]e|copying|copyright|notice)[^/]*$|/fonts/.*\.txt$", re.IGNORECASE)
NOT_NOTICES = {".rs", ".ttf", ".toml", ".json", ".py", ".sh", ".yml"}

OPENING = """\
hypnolens is under the MIT or the Apache 2.0 licence, at your choice: see LICENSE-MIT and
LICENSE-APACHE. docs/models.md credits the data that its model learnt from.

It holds Rust's standard library (MIT or Apache 2.0, by the Rust Project Developers), and the
packages below. Their source is at the address given. A package whose own notice does not follow
the list is under the standard text of its licence.
"""


def cargo(*words: str) -> str:
    return subprocess.run(["cargo", *words], check=True, stdout=subprocess.PIPE, text=True).stdout


def packages(target: str) -> list[dict[str, Any]]:
    """Without those that only build or test."""
    flags = ["--locked", "--edges=normal,no-proc-macro", "--prefix=none", f"--target={target}"]
    linked = {tuple(line.split()[:2]) for line in cargo("tree", *flags).splitlines()}
    every = json.loads(cargo("metadata", "--locked", "--format-version=1"))["packages"]
    return [
        package
        for package in every
        if package["source"] and (package["name"], f"v{package['version']}") in linked
    ]


def notices(package: dict[str, Any]) -> list[str]:
    folder = Path(package["manifest_path"]).parent
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    found = [path for path in paths if NOTICE.search(str(path)) and path.suffix not in NOT_NOTICES]
    return [path.read_text(errors="replace").strip() for path in found]


def main() -> None:
    target, *further = sys.argv[1:]
    holders: dict[str, list[str]] = defaultdict(list)
    print(OPENING)
    for package in packages(target):
        name, texts = f"{package['name']} {package['version']}", notices(package)
        if not (package["license"] or texts):
            raise SystemExit(f"{name} states no licence")
        facts = [package["license"], ", ".join(package["authors"]), package["repository"]]
        print(f"{name}: {'; '.join(filter(None, facts))}")
        for text in dict.fromkeys(texts):
            holders[text].append(name)
    for path in map(Path, further):
        holders[path.read_text().strip()].append(path.parent.name)
    for text, names in holders.items():
        print(f"\n{'=' * 79}\n{', '.join(names)}\n\n{text}")


if __name__ == "__main__":
    main()
