"""A figure as the bytes of its files."""

import textwrap
from io import BytesIO

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from relaycore.report.style import plain

CAVEAT_PT = 8
CAVEAT_COLOUR = "#8F2F00"
LETTERS_AN_INCH = 15  # at that size
LINE_INCHES = 0.15


def png_and_pdf(fig: Figure, caveat: str, *, quick: bool, dpi: int) -> dict[str, bytes]:
    """By suffix. Equal figures give equal bytes. A caveat stands in a strip added above the figure."""
    width, height = fig.get_size_inches()
    lines = textwrap.wrap(caveat, int(LETTERS_AN_INCH * width))
    strip = fig.text(
        0.01, 1, plain("\n".join(lines)), size=CAVEAT_PT, color=CAVEAT_COLOUR, va="bottom", in_layout=False
    )
    box = Bbox.from_bounds(0, 0, width, height + LINE_INCHES * len(lines)) if lines else None
    png = BytesIO()
    pdf = BytesIO()
    fig.savefig(png, format="png", dpi=dpi, bbox_inches=box, metadata={"Software": None})
    engine = fig.get_layout_engine()
    fig.set_layout_engine(None)  # the PDF keeps the layout just found
    undated = {"CreationDate": None, "Creator": None, "Producer": None}
    with plt.rc_context({"pdf.fonttype": 3} if quick else {}):  # quicker, but journals refuse such fonts
        fig.savefig(pdf, format="pdf", dpi=dpi, bbox_inches=box, metadata=undated)
    fig.set_layout_engine(engine)
    strip.remove()
    plt.close(fig)
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}
