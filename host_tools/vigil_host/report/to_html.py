"""Writes pages as one HTML file: inline SVG with real text, no script, and nothing to fetch."""

from collections.abc import Iterator
from html import escape
from pathlib import Path

from vigil_host.report import fonts
from vigil_host.report.page import HEIGHT, NAVY, WIDTH, Box, Page, Shape, Text

_ANCHORS = {"left": "", "centre": ' text-anchor="middle"', "right": ' text-anchor="end"'}
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_STYLE = f"""
body {{ margin: 0; background: #e4e8ec; font-family: Helvetica, Arial, "Liberation Sans", sans-serif }}
nav {{ position: sticky; top: 0; padding: 10px; background: {NAVY}; overflow-x: auto; white-space: nowrap;
  text-align: center }}
nav a {{ margin: 0 8px; color: #fff; font-size: 13px; text-decoration: none }}
nav a:hover, nav a:focus {{ text-decoration: underline }}
section {{ max-width: 960px; margin: 18px auto; background: #fff; box-shadow: 0 1px 4px #0003;
  scroll-margin-top: 50px }}
svg {{ display: block; width: 100%; stroke-linecap: round; stroke-linejoin: round; fill-rule: evenodd }}
text {{ text-rendering: geometricPrecision }}
@page {{ size: A4; margin: 0 }}
@media print {{
  body {{ background: none }}
  nav {{ display: none }}
  section {{ max-width: none; margin: 0; box-shadow: none; break-inside: avoid }}
  svg {{ height: 99.5vh }}
}}
"""


def write(pages: list[Page], title: str, path: Path) -> None:
    firsts: dict[str, int] = {}
    for number, page in enumerate(pages, 1):
        firsts.setdefault(page.title, number)
    links = "".join(f'<a href="#page-{number}">{escape(name)}</a>' for name, number in firsts.items())
    with open(path, "w", encoding="utf-8") as file:
        file.write(
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<nav>{links}</nav>\n<main>\n"
        )
        for number, page in enumerate(pages, 1):
            file.writelines(f"{line}\n" for line in _section(page, number))
        file.write("</main>\n</body>\n</html>\n")


def _section(page: Page, number: int) -> Iterator[str]:
    yield f'<section id="page-{number}" aria-label="{escape(page.title)}">'
    yield f'<svg viewBox="0 0 {WIDTH} {HEIGHT}">'
    clips: dict[Box, str] = {}
    for item in page.items:
        if isinstance(item, Text):
            yield _text(item)
            continue
        if item.clip and item.clip not in clips:
            name = clips[item.clip] = f"clip-{number}-{len(clips)}"
            yield f'<clipPath id="{name}">{_path(Shape([item.clip.corners()], NAVY), "")}</clipPath>'
        yield _path(item, clips[item.clip] if item.clip else "")
    yield "</svg></section>"


def _text(text: Text) -> str:
    x, y = f"{text.x:.1f}", f"{text.y:.1f}"
    looks = f'font-size="{text.size}" fill="{text.colour}"{_ANCHORS[text.align]}'
    looks += ' font-weight="bold"' * text.bold + f' transform="rotate(-90 {x} {y})"' * text.upward
    # Whatever font stands in for a missing one, the text keeps to the room that it was given.
    width = fonts.width(text.text, text.size, text.bold)
    looks += f' textLength="{width:.1f}" lengthAdjust="spacingAndGlyphs"'
    return f'<text x="{x}" y="{y}" {looks}>{escape(text.text)}</text>'


def _path(shape: Shape, clip: str) -> str:
    course = "".join(
        "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in path) + "h0" * (len(path) == 1) for path in shape.paths
    )
    looks = f'fill="{shape.fill or "none"}"'
    if not shape.fill:
        looks += (
            f' stroke="{shape.stroke}" stroke-width="{shape.width}"'
            + ' stroke-dasharray="2 2"' * shape.is_dashed
        )
    looks += f' opacity="{shape.opacity}"' * (shape.opacity < 1) + f' clip-path="url(#{clip})"' * bool(clip)
    return f'<path d="{course}" {looks}/>'
