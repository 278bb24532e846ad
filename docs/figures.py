"""Redraw the pictures of the first page, the tutorial and the architecture, in docs/images.

They are kept in the repository, so that those pages can be read there. This needs the docs extra.
"""

import contextlib
import re
import runpy
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

DOCS = Path(__file__).resolve().parent
BLUE, ORANGE, GREY = "#dbe9f6", "#fde5cc", "#eeeeee"
LEVELS = "the graph", "supernodes", "larger ones"


def save(figure: Figure, name: str) -> None:
    figure.savefig(DOCS / "images" / f"{name}.png", dpi=90, bbox_inches="tight")
    plt.close(figure)


def fields() -> None:
    """Draw the results of four examples in a row."""
    names = "02_change_points", "05_photograph", "11_districts", "12_gene_network"
    series, photo, districts, genes = (
        runpy.run_path(str(DOCS.parent / "examples" / f"plot_{name}.py")) for name in names
    )
    plt.close("all")
    layout = {"figsize": (13, 3), "width_ratios": [1.3, 1.5, 1, 1], "layout": "constrained"}
    figure, axes = plt.subplots(1, 4, **layout)
    series["fit"].plot(axes[0])
    photo["gtf"].segment(photo["graph"], photo["photo"]).plot(axes[1])
    districts["fit"].plot(axes[2], positions=districts["counties"], color_by="region")
    genes["fit"].plot(axes[3], color_by="region")
    titles = "change points", "image segments", "districts", "modules of genes"
    for ax, title in zip(axes, titles, strict=True):
        ax.set_title(title)
        if legend := ax.get_legend():
            legend.remove()
            ax.set_axis_off()
    save(figure, "fields")


def tutorial() -> None:
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "guide.md").read_text("utf-8"), re.S)
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        exec("\n".join(block for block in blocks if "ruptures" not in block), {})
    for number in plt.get_fignums():
        figure = plt.figure(number)
        figure.set_size_inches(9, 3.2)
        save(figure, f"tutorial-{number}")


def box(ax: Axes, x: float, y: float, text: str, colour: str = BLUE) -> Text:
    style = {"boxstyle": "round,pad=0.5", "facecolor": colour, "edgecolor": "0.5"}
    return ax.text(x, y, text, ha="center", va="center", bbox=style)


def arrow(ax: Axes, start: Text, end: Text, label: str = "", side: float = 0) -> None:
    """Join two boxes. The label lies on the arrow, or `side` points to its right."""
    ends = [text.get_position() for text in (start, end)]
    patches = {"patchA": start.get_bbox_patch(), "patchB": end.get_bbox_patch()}
    ax.annotate("", ends[1], ends[0], arrowprops={"arrowstyle": "->", "color": "0.3", **patches})
    middle = [(a + b) / 2 for a, b in zip(*ends, strict=True)]
    align = "center" if not side else "left" if side > 0 else "right"
    style = {"ha": align, "va": "center", "fontsize": 9, "color": "0.2", "style": "italic"}
    ax.annotate(label, middle, (side, 0 if side else 9), textcoords="offset points", **style)


def canvas(width: float, height: float) -> Axes:
    ax = plt.figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    ax.set(xlim=(0, width), ylim=(0, height))
    ax.set_axis_off()
    return ax


def search() -> None:
    ax = canvas(11, 4.4)
    down = [box(ax, 2 + 0.7 * i, 3.8 - 1.1 * i, x) for i, x in enumerate(LEVELS)]
    up = [box(ax, 6.2 - 0.7 * i, 3.8 - 1.1 * i, x, ORANGE) for i, x in enumerate(LEVELS)]
    bottom = box(ax, 4.1, 0.45, "one node for each region")
    regions = box(ax, 7.9, 3.8, "move and\nmerge regions", GREY)
    finish = box(ax, 9.6, 3.8, "compare with\nthe trivial\nsolutions", GREY)
    for first, second in (up[0], regions), (regions, finish):
        arrow(ax, first, second)
    for first, second in zip(down, [*down[1:], bottom], strict=True):
        arrow(ax, first, second, "merge neighbours\nwhere that lowers F", -22)
    for first, second in zip([*up[1:], bottom], up, strict=True):
        arrow(ax, first, second, "project the labels, then\nα-expansion and ICM", 22)
    save(ax.figure, "search")


def blocks() -> None:
    ax = canvas(11, 5)
    columns = []
    for x, name in (2.6, "A"), (8.4, "B"):
        steps = f"labels of block {name}", "refine, with ghost nodes", "take in the band's labels"
        column = [box(ax, x, y, text) for y, text in zip((4.7, 3.7, 1.9), steps, strict=True)]
        arrow(ax, column[0], column[1])
        arrow(ax, column[1], column[2])
        columns.append(column)
    band = box(ax, 5.5, 2.8, "solve the band along\nthe seam afresh", ORANGE)
    tree = box(ax, 5.5, 1.0, "tree: join eight shards at a\ntime, and merge their regions", ORANGE)
    for (own, other), side in zip((columns, columns[::-1]), (-1, 1), strict=True):
        arrow(ax, own[0], other[1])
        arrow(ax, own[1], band, "its side", side * 26)
        arrow(ax, band, own[2], "new labels", -side * 18)
        arrow(ax, own[2], tree, "its regions", side * 22)
        arrow(ax, tree, box(ax, 5.5 + side * 2.9, 0.25, "labels for the next round"))
    ax.text(5.5, 4.5, "halo: the clusters at the interface", ha="center", style="italic", size=9)
    save(ax.figure, "blocks")


if __name__ == "__main__":
    plt.switch_backend("agg")
    for draw in fields, tutorial, search, blocks:
        draw()
