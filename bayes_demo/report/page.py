"""Rendering chapters as one HTML file, with its styles, script and figures inside it."""

import base64
import io
from collections.abc import Sequence

import jinja2
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from bayes_demo.files import PathLike, write_text
from bayes_demo.report.blocks import Chapter, Explorer
from bayes_demo.report.export import downloads
from bayes_demo.report.packing import packed, plotting_library
from bayes_demo.report.tables import lay_out

_DOTS_PER_INCH = 130
_COLOURS = 128  # A palette makes a chart's PNG a third of the size.


def write_page(path: PathLike, chapters: Sequence[Chapter]) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_demo.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    blocks = (block for c in chapters for section in c.sections for block in section.blocks)
    page = environment.get_template("page.html").render(
        title=chapters[0].title if len(chapters) == 1 else "Posterior report",
        chapters=chapters,
        kind=lambda block: type(block).__name__,
        image=_image_address,
        lay_out=lay_out,
        downloads=downloads,
        packed=packed,
        library=plotting_library() if any(isinstance(b, Explorer) for b in blocks) else None,
    )
    write_text(path, page)


def _image_address(figure: Figure) -> str:
    figure.set_dpi(_DOTS_PER_INCH)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())
    png = io.BytesIO()
    pixels.convert("RGB").quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(png, "png")
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
