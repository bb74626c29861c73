"""How wide a text is laid out, and which typeface a PDF sets it in."""

import importlib.util
import re
from functools import cache
from pathlib import Path

from reportlab.pdfbase import pdfmetrics

_WIDE = "DejaVuSans"
# Faces that a PDF reader supplies itself, by the script that calls for each.
_ASIAN = (
    ("[\uac00-\ud7a3]", "HYGothic-Medium"),
    ("[\u3040-\u30ff]", "HeiseiKakuGo-W5"),
    ("[\u3400-\u9fff]", "STSong-Light"),
)


@cache
def _register(name: str) -> str:
    from reportlab.pdfbase import cidfonts, ttfonts

    if name.startswith(_WIDE):  # Matplotlib ships it; importing Matplotlib would cost more than a page
        package = importlib.util.find_spec("matplotlib")
        assert package and package.origin
        path = Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{name}.ttf"
        pdfmetrics.registerFont(ttfonts.TTFont(name, path))
    else:
        pdfmetrics.registerFont(cidfonts.UnicodeCIDFont(name))
    return name


def face(text: str, bold: bool = False) -> str:
    try:
        text.encode("cp1252")
    except UnicodeEncodeError:
        return _register(next((name for script, name in _ASIAN if re.search(script, text)), _WIDE))
    return "Helvetica-Bold" if bold else "Helvetica"


def embedded(text: str, bold: bool = False) -> tuple[str, float]:
    """A face that travels with the PDF, as Helvetica does not; and the share of its width that fits."""
    name = face(text, bold)
    if not name.startswith("Helvetica"):
        return name, 1
    own = _register(_WIDE + "-Bold" * bold)
    return own, width(text, 1, bold) / (pdfmetrics.stringWidth(text, own, 1) or 1)


def width(text: str, size: float, bold: bool = False) -> float:
    return pdfmetrics.stringWidth(text, face(text, bold), size)
