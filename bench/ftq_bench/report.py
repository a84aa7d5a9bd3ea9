"""Tables and figures."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure


def table(heading: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown, with the first column on the left and the others on the right."""
    lines = [heading, ["---", *["--:"] * (len(heading) - 1)], *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines) + "\n"


def new_figure(title: str, panels: int) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(1.5 + 5 * panels, 4.6), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = [figure.add_subplot(1, panels, i + 1) for i in range(panels)]
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    print(f"Drew {path}")
