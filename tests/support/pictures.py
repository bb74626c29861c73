"""Pictures of every screen, drawn by the firmware under MicroPython."""

import hashlib
import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from vigil_host import paths, runtime

TESTS = Path(__file__).resolve().parents[1]
HASHES = TESTS / "samples" / "screens.txt"
STATES = ("usual", "empty", "stale", "high", "low")
_FRAME_BYTES = 240 * 120
_GAP_PX = 12


@dataclass
class Picture:
    name: str
    state: str
    mmol: bool
    screen_class: str
    problems: list[str]
    pixels: bytes

    @property
    def variant(self):
        return f"{self.state} in {'mmol/L' if self.mmol else 'mg/dL'}"

    def image(self, palette):
        packed = np.frombuffer(self.pixels, np.uint8)
        image = Image.frombytes("P", (240, 240), np.stack([packed >> 4, packed & 15], axis=1).tobytes())
        image.putpalette(palette)
        return image.convert("RGB")


def shoot(states=STATES):
    with tempfile.TemporaryDirectory() as folder:
        script = TESTS / "micro" / "ui_shoot.py"
        printed = runtime.find().run(script, folder, *states, path=[paths.HOST_DIR / "device"], heap_kb=8192)
        frames = (Path(folder) / "frames").read_bytes()
    assert printed.endswith("]\n"), printed[-2000:]
    return [
        Picture(*json.loads(line), frames[at * _FRAME_BYTES : (at + 1) * _FRAME_BYTES])
        for at, line in enumerate(printed.splitlines())
    ]


def palettes():
    """By day and by night."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder) / "palettes.py"
        script.write_text("from vigil.ui.canvas import *\nprint(DAY_PALETTE.hex(), NIGHT_PALETTE.hex())")
        return [bytes.fromhex(word) for word in runtime.find().run(script).split()]


def hash_lines(pictures):
    """A line a screen: a short hash for each state and unit, or dashes where it does not appear."""
    hashes = {}
    for picture in pictures:
        digest = hashlib.sha256(picture.pixels).hexdigest()[:6]
        hashes.setdefault(picture.name, {})[picture.state, picture.mmol] = digest
    columns = [(state, mmol) for state in STATES for mmol in (False, True)]
    return [
        " ".join([*(hashes[name].get(column, "------") for column in columns), name])
        for name in sorted(hashes)
    ]


def sheet(images, columns, labels=None):
    """Screens side by side, each in a bezel on a clear background; with labels, on grey."""
    bezel = 0 if labels else 8
    width, height = 240 + 2 * bezel + _GAP_PX, 240 + 2 * bezel + _GAP_PX + (10 if labels else 0)
    size = (
        min(columns, len(images)) * width - _GAP_PX,
        -(-len(images) // columns) * height - (0 if labels else _GAP_PX),
    )
    page = Image.new("RGBA", size, "#777" if labels else (0, 0, 0, 0))
    draw = ImageDraw.Draw(page)
    for at, image in enumerate(images):
        x, y = at % columns * width, at // columns * height
        if labels:
            draw.text((x, y + 242), labels[at][:48], fill="white")
        else:
            draw.rounded_rectangle((x, y, x + 255, y + 255), 12, fill="black", outline="#555")
        page.paste(image, (x + bezel, y + bezel))
    return page
