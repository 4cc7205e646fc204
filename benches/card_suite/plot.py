"""The program's rate beside each peer's, from a `card.json` alone. It needs Matplotlib."""

from pathlib import Path
from typing import Any

from .jobs import STEPS, Job
from .record import Row
from .table import PEER_TITLES, Figures, giga, lattice

OURS = "gpu warm"
COLOURS = {OURS: "#d9480f", "cuda": "#27415e", "triton": "#54789e", "torch": "#8fadcb", "jax": "#c5d5e5"}
TITLES = {OURS: "caw-gpu", **PEER_TITLES}


def draw(card: Row, path: Path) -> None:
    from matplotlib.figure import Figure

    figures = Figures(card)
    jobs = [job for job in figures.jobs if figures.rate(job)]
    # An equivalent rate would dwarf the others, so factored weights have a scale of their own.
    panels = [panel for form in ("dense", "factored") if (panel := [job for job in jobs if job.form == form])]
    if not panels:
        return
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    all_axes = figure.subplots(1, len(panels), width_ratios=[len(panel) for panel in panels], squeeze=False)[0]
    for axes, panel in zip(all_axes, panels, strict=True):
        _panel(axes, figures, panel)
    figure.suptitle(f"Learning for {STEPS} steps on {card['machine']['card']}", fontweight="bold")
    figure.legend(*all_axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    figure.savefig(path, dpi=130)


def _panel(axes: Any, figures: Figures, jobs: list[Job]) -> None:
    contestants = [name for name in TITLES if any(figures.rate(job, name) for job in jobs)]
    width = 0.84 / len(contestants)
    for index, name in enumerate(contestants):
        places = [place + (index + 0.5) * width - 0.42 for place in range(len(jobs))]
        heights = [(figures.rate(job, name) or 0) / 1e9 for job in jobs]
        bars = axes.bar(places, heights, width, color=COLOURS[name], label=TITLES[name], zorder=2)
        if name == OURS:
            leads = [f"{lead:.1f}×" if (lead := figures.lead(job)) else giga(figures.rate(job)) for job in jobs]
            axes.bar_label(bars, leads, padding=2, color=COLOURS[OURS], fontweight="bold")
    axes.set_xticks(
        range(len(jobs)), [f"{lattice(job).replace(',000,000', 'M')}\nradius {job.radius}" for job in jobs], fontsize=9
    )
    is_factored = jobs[0].is_factored
    axes.set_title("Factored" if is_factored else "Dense weights, with the ratio to the fastest peer", fontsize=10)
    axes.set_ylabel("equivalent rate" if is_factored else "billion weight updates a second")
    axes.set_xlim(-0.55, len(jobs) - 0.45)
    axes.margins(y=0.1)
    axes.tick_params(length=0)
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.grid(axis="y", color="#e6e6e6")
    axes.spines[["top", "right", "left"]].set_visible(False)
