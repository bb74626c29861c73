"""Writes pages as a PDF, with a bookmark for each section."""

from pathlib import Path

from reportlab.pdfgen.canvas import Canvas

from vigil_host.report import fonts
from vigil_host.report.page import HEIGHT, WIDTH, Page, Shape, Text

_ROUND = 1
_ALIGNED = {"left": 0, "centre": 0.5, "right": 1}


def write(pages: list[Page], title: str, path: Path) -> None:
    canvas = Canvas(str(path), (WIDTH, HEIGHT), invariant=True, lang="en")
    canvas.setTitle(title)
    canvas.setAuthor("")
    canvas.setSubject("")
    canvas.setCreator("Vigil")
    for number, page in enumerate(pages):
        if not number or page.title != pages[number - 1].title:
            canvas.bookmarkPage(str(number))
            canvas.addOutlineEntry(page.title, str(number))
        canvas.setLineCap(_ROUND)
        canvas.setLineJoin(_ROUND)
        for item in page.items:
            canvas.saveState()
            if isinstance(item, Text):
                _text(canvas, item)
            else:
                _shape(canvas, item)
            canvas.restoreState()
        canvas.showPage()
    canvas.save()


def _colour(code: str) -> str:
    return " ".join(f"{part / 255:.3f}" for part in bytes.fromhex(code[1:]))


def _text(canvas: Canvas, text: Text) -> None:
    turn = "0 1 -1 0" if text.upward else "1 0 0 1"
    canvas.addLiteral(f"{turn} {text.x:.1f} {HEIGHT - text.y:.1f} cm {_colour(text.colour)} rg")
    face, stretch = fonts.embedded(text.text, text.bold)
    line = canvas.beginText(-_ALIGNED[text.align] * fonts.width(text.text, text.size, text.bold), 0)
    line.setFont(face, text.size)
    line.setHorizScale(100 * stretch)
    line.textOut(text.text)
    canvas.drawText(line)


def _shape(canvas: Canvas, shape: Shape) -> None:
    """As operators, because the canvas's own paths take several times as long for each point."""
    if shape.opacity < 1:
        canvas.setFillAlpha(shape.opacity)
        canvas.setStrokeAlpha(shape.opacity)
    code = [f"1 0 0 -1 0 {HEIGHT} cm"]
    if box := shape.clip:
        code.append(
            f"{box.left:.1f} {box.top:.1f} {box.right - box.left:.1f} {box.bottom - box.top:.1f} re W n"
        )
    if shape.fill:
        code.append(f"{_colour(shape.fill)} rg")
    else:
        code.append(f"{_colour(shape.stroke)} RG {shape.width} w{' [2 2] 0 d' if shape.is_dashed else ''}")
    for path in shape.paths:
        first, *rest = (f"{x:.1f} {y:.1f}" for x, y in path)
        code.append(f"{first} m {' l '.join(rest or [first])} l")
    code.append("f*" if shape.fill else "S")
    canvas.addLiteral("\n".join(code))
