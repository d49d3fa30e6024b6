"""The time from starting a viewer to its traces on a virtual screen, read from the screen's pixels."""

import os
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

WIDTH, HEIGHT = 1920, 1080
# Inside the traces of both viewers.
WATCHED = np.s_[350:600, 400:464]
LOOK_EVERY = 0.004
# A viewer has drawn its page once nothing has changed for so long.
SETTLED = 1.5
PATIENCE = 30

Pixels = NDArray[np.uint32]


@dataclass
class Screen:
    display: str
    pixels: Pixels

    def time_to_traces(self, command: list[str | Path], home: Path) -> tuple[float, float]:
        """The seconds to the first traces, and to the last change in them, as when the window fills the screen."""
        while self.pixels[WATCHED].any():
            time.sleep(LOOK_EVERY)
        start = time.perf_counter()
        viewer = subprocess.Popen(
            command, env=environment(self.display, home), stderr=subprocess.DEVNULL
        )
        changes = [(0.0, self.pixels[WATCHED].copy())]
        while not (has_traces(changes[-1][1]) and since(start) > changes[-1][0] + SETTLED):
            if viewer.poll() is not None or since(start) > PATIENCE:
                viewer.kill()
                raise SystemExit(f"{command[0]} showed no traces")
            if not np.array_equal(self.pixels[WATCHED], changes[-1][1]):
                changes.append((since(start), self.pixels[WATCHED].copy()))
            time.sleep(LOOK_EVERY)
        viewer.kill()
        viewer.wait()
        return next(seconds for seconds, pixels in changes if has_traces(pixels)), changes[-1][0]


def environment(display: str, home: Path) -> dict[str, str]:
    return {"DISPLAY": display, "HOME": str(home), "PATH": os.environ["PATH"]}


def since(start: float) -> float:
    return time.perf_counter() - start


def has_traces(pixels: Pixels) -> bool:
    """Noise makes nearly every column unlike the next, and many rows, as no grid or line of text does."""
    unlike = pixels[:, 1:] != pixels[:, :-1]
    return bool(unlike.any(axis=0).mean() > 0.9 and (unlike.sum(axis=1) > 8).mean() > 0.1)


@contextmanager
def virtual_screen(folder: Path) -> Iterator[Screen]:
    size = f"{WIDTH}x{HEIGHT}x24"
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", size, "-nolisten", "tcp", "-noreset"]
    with subprocess.Popen([*command, "-fbdir", folder], stdout=subprocess.PIPE) as server:
        assert server.stdout
        display = f":{int(server.stdout.readline())}"
        # The file has a header, and then the screen.
        words = np.memmap(folder / "Xvfb_screen0", np.uint32, "r")
        # Without a window manager, neither viewer could fill the screen.
        manager = subprocess.Popen(
            ["openbox"], env=environment(display, folder), stdout=subprocess.DEVNULL
        )
        try:
            time.sleep(1)
            yield Screen(display, words[-WIDTH * HEIGHT :].reshape(HEIGHT, WIDTH))
        finally:
            manager.terminate()
            manager.wait()
            server.terminate()


def write_edfbrowser_montage(path: Path, labels: list[str]) -> None:
    """These channels, unfiltered, 30 s to a page. With no montage it would ask which to show."""
    root = ElementTree.Element("EDFbrowser_montage")

    def add(parent: ElementTree.Element, **fields: str | int) -> None:
        for name, value in fields.items():
            ElementTree.SubElement(parent, name).text = str(value)

    for label in labels:
        trace = ElementTree.SubElement(root, "signalcomposition")
        add(trace, num_of_signals=1, voltpercm=100, screen_offset=0, color=2)
        add(ElementTree.SubElement(trace, "signal"), label=label, factor=1)
    add(root, pagetime=30 * 10_000_000)
    path.write_text('<?xml version="1.0"?>\n' + ElementTree.tostring(root, encoding="unicode"))
