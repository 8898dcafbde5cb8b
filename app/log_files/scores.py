"""An evaluation as a table for the terminal, and as a plot."""

from typing import Any, BinaryIO

import numpy as np

from engine.errors import InputError
from engine.learning.evaluation import Evaluation

_MOST_DOTS = 20_000
_COLUMNS = {
    "trips": ("Trips", "{:,}"),
    "mape_percent": ("Mean error", "{:.1f}%"),
    "median_ape_percent": ("Median error", "{:.1f}%"),
    "median_ratio": ("Predicted/real", "{:.2f}"),
    "mae_s": ("Mean error, s", "{:,.0f}"),
    "within_range_percent": ("Within range", "{:.1f}%"),
}


def score_table(scores: dict[str, Any]) -> list[str]:
    """Returns the lines of a table with a row for all trips, for each hour and for each length."""
    columns = {key: column for key, column in _COLUMNS.items() if key in scores}

    def line(label: str, row: dict[str, Any] | None) -> str:
        cells = [
            (title if row is None else form.format(row[key]) if key in row else "").rjust(
                max(len(title), 9)
            )
            for key, (title, form) in columns.items()
        ]
        return "  ".join([label.ljust(14), *cells])

    lines = [line("", None), line("All", scores), "", "By departure"]
    lines += [line(f"  {row['hour']:02}:00", row) for row in scores["by_hour"]]
    lines += ["", "By length of the route"]
    for row in scores["by_length"]:
        low, high = row["from_km"], row["to_km"]
        lines.append(line(f"  {low} to {high} km" if high else f"  over {low} km", row))
    return lines


def new_figure() -> Any:
    """Returns an empty figure of Matplotlib, which the extra `plot` installs."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError(
            "--plot needs Matplotlib, which is not installed. In Tideroute's folder, run: "
            ".venv/bin/pip install --editable '.[plot]'"
        ) from None
    return Figure(figsize=(6, 6), layout="constrained")


def plot(figure: Any, evaluation: Evaluation, file: BinaryIO, file_format: str) -> None:
    """Draws each trip's predicted duration against its real one, and saves the figure."""
    real, predicted = evaluation.real_s / 60, evaluation.predicted_s / 60
    top = 1.1 * max(np.percentile(real, 99), np.percentile(predicted, 99))
    shown = np.random.default_rng(0).permutation(len(real))[:_MOST_DOTS]
    scores, axes = evaluation.scores(), figure.subplots()
    opacity = float(np.clip(15 / np.sqrt(len(shown)), 0.1, 0.9))
    axes.scatter(real[shown], predicted[shown], 9, alpha=opacity, linewidths=0, rasterized=True)
    axes.axline((0, 0), slope=1, color="black", linewidth=1, label="Predicted = real")
    axes.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    axes.set(xlabel="Real duration (minutes)", ylabel="Predicted duration (minutes)")
    title = "{trips:,} trips: mean error {mape_percent:.1f}%, predicted/real {median_ratio:.2f}"
    axes.set_title(title.format_map(scores))
    hidden = len(real) - int((np.maximum(real, predicted)[shown] <= top).sum())
    axes.legend(loc="upper left", title=f"{hidden:,} trips are not drawn" if hidden else None)
    axes.grid(alpha=0.3)
    figure.savefig(file, format=file_format, dpi=120)
