"""One function for each kind of plot. Each draws a panel on the axes, and returns the caption."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from samplercheck.defaults import CANDIDATE
from samplercheck.draws import Array
from samplercheck.plots.canvas import Panel, Plot, count_draws, short
from samplercheck.plots.palette import BAND, CHAINS, FAINT, INK, LINE_STYLES, MARKERS, colour

LEAST_SHARE_MENTIONED = 0.005  # fewer draws outside a histogram's range are only its usual tails
FEWEST_FOR_HISTOGRAM = 30  # fewer observations would give too noisy a histogram
LOG_AXIS_FROM = 4  # a z this many times its critical value would squeeze the band on a linear axis
LOG_AXES_RATIO = 20  # densities whose medians differ by this factor do not fit on linear axes


def _floats(values: Any) -> Array:
    return np.array(values, dtype=float)  # None becomes NaN, and leaves a gap


def _densities(axes: Axes, panel: Panel) -> None:
    """Draw the first engine's histogram filled, and the others over it as lines or markers.

    The entry with an empty name is the observed data, which `predictive` draws.
    """
    edges = _floats(panel["edges"])
    middles = (edges[1:] + edges[:-1]) / 2
    (own, heights), *others = ((e, _floats(h)) for e, h in panel["heights"].items() if e)
    if panel["discrete"]:
        axes.bar(middles, heights, 0.75, color=colour(own), alpha=0.45, label=own)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        axes.stairs(heights, edges, fill=True, color=colour(own), alpha=0.4, label=own)
    for engine, heights in others:
        style: dict[str, Any] = {"ls": LINE_STYLES.get(engine, "-")}
        if panel["discrete"]:
            style = {"ls": "", "marker": MARKERS.get(engine, "o"), "ms": 4, "mfc": "none"}
        axes.plot(middles, heights, color=colour(engine), label=engine, **style)
    axes.set(ylabel="probability" if panel["discrete"] else "density", ylim=(0, None))


def histogram(axes: Axes, panel: Panel) -> str:
    _densities(axes, panel)
    axes.set_xlabel(short(panel["quantity"]))
    caption = "The candidate's draws, under each baseline's."
    if panel["truth"] is not None:
        axes.axvline(panel["truth"], color=INK, ls=":")
        caption += f" The dotted line is the true value, {panel['truth']:g}."
    if panel["beyond"] >= LEAST_SHARE_MENTIONED:
        caption += f" {panel['beyond']:.1%} of the draws lie beyond this range."
    return caption


def combination(axes: Axes, panel: Panel) -> str:
    _densities(axes, panel)
    axes.set_xlabel(short(panel["quantity"].replace(" & ", " x "), 44))
    if panel["mark"]:
        engine, value = panel["mark"]
        axes.axvline(value, color=colour(engine), label=engine)
    return "This function of several quantities differs between the sides."


def ecdf(axes: Axes, panel: Panel) -> str:
    levels, band = _floats(panel["levels"]), _floats(panel["band"])
    axes.fill_between(levels, -band, band, color=BAND, lw=0)
    axes.axhline(0, color=FAINT, lw=0.6)
    for engine, gap in panel["gaps"].items():
        axes.plot(levels, _floats(gap), color=colour(engine), label=engine)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel=f"quantile of {short(panel['quantity'], 24)}", ylabel="ECDF difference")
    return (
        "The candidate's ECDF less each baseline's. "
        f"The band is what Monte Carlo error allows, against {panel['against']}."
    )


def trace(axes: Axes, panel: Panel) -> str:
    for (draws, values), shade in zip(panel["lines"], CHAINS, strict=False):
        axes.plot(draws, _floats(values), color=shade, lw=0.6, alpha=0.85)
    low, high = panel["view"]
    axes.set(
        ylim=(low - 0.2 * (high - low), high + 0.2 * (high - low)),
        ylabel=short(panel["quantity"], 24),
    )
    count_draws(axes)
    if panel["warmup"]:
        axes.axvspan(0, panel["warmup"], color=BAND, lw=0, label="warm-up", zorder=0)
    return "The candidate's chains, thinned."


def running_mean(axes: Axes, panel: Panel) -> str:
    for (counts, means), shade in zip(panel["lines"], CHAINS, strict=False):
        axes.plot(counts, _floats(means), color=shade, lw=0.9)
    for engine, mean in panel["means"].items():
        axes.axhline(mean, color=colour(engine), lw=0.9, ls="--", label=engine)
    axes.set(xscale="log", ylabel="running mean")
    axes.minorticks_off()
    count_draws(axes, "draws kept")
    return "Each chain should settle on the baselines' mean."


def autocorrelation(axes: Axes, panel: Panel) -> str:
    axes.axhline(0, color=FAINT, lw=0.6)
    for engine, curve in panel["curves"].items():
        axes.plot(panel["lags"], _floats(curve), color=colour(engine), label=engine)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.set(xlabel="lag", ylabel="autocorrelation")
    return "Engines may differ here, and all be right."


def ranks(axes: Axes, panel: Panel) -> str:
    shares = np.nan_to_num(_floats(panel["shares"]))
    edges, unit = np.linspace(0, 1, shares.shape[1] + 1), 0.9 / max(1.6, shares.max())
    for number, (share, shade) in enumerate(zip(shares, CHAINS, strict=False), start=1):
        axes.stairs(number + unit * share, edges, baseline=number, fill=True, color=shade)
        axes.axhline(number + unit, color=INK, lw=0.5, ls="--")
    axes.set_yticks(np.arange(len(shares)) + 1 + unit / 2, map(str, range(1, len(shares) + 1)))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel="rank among all chains", ylabel="chain", xlim=(-0.02, 1.05))
    return "Chains that have mixed are flat."


def pair(axes: Axes, panel: Panel) -> str:
    for engine, (x, y) in reversed(panel["points"].items()):
        xs, ys = _floats(x), _floats(y)
        axes.plot(xs, ys, ".", ms=4.5, mew=0, alpha=0.65, color=colour(engine), label=engine)
    axes.set(xlim=panel["views"][0], ylim=panel["views"][1])
    axes.set(xlabel=short(panel["names"][0]), ylabel=short(panel["names"][1], 24))
    return "A test of these two together found a difference."


def predictive(axes: Axes, panel: Panel) -> str:
    _densities(axes, panel)
    observed = _floats(panel["observed"])
    if len(observed) >= FEWEST_FOR_HISTOGRAM:
        heights, edges = _floats(panel["heights"][""]), _floats(panel["edges"])
        if not panel["discrete"] and len(heights) % 4 == 0:  # data are few, so bins are wider
            heights, edges = heights.reshape(-1, 4).mean(axis=1), edges[::4]
        axes.stairs(heights, edges, color=FAINT, lw=1.2, label="data")
        axes.set_ylim(0, max(axes.get_ylim()[1], 1.05 * heights.max()))
    if not panel["discrete"]:
        rug = np.full(len(observed), 0.03)
        axes.plot(
            observed, rug, "|", color=INK, ms=7, mew=0.7, transform=axes.get_xaxis_transform()
        )
    axes.set_xlabel(short(panel["name"]))
    pooled = f", pooled over {panel['points']} new points," if panel["points"] > 1 else ""
    return f"Draws of y_tilde{pooled} against the observed data."


def regression(axes: Axes, panel: Panel) -> str:
    grid = _floats(panel["grid"])
    for number, (engine, band) in enumerate(panel["bands"].items()):
        mean, low, high = _floats(band)
        if number == 0:
            axes.fill_between(grid, low, high, color=colour(engine), alpha=0.25, lw=0)
            axes.plot(grid, mean, color=colour(engine), label=engine)
        else:
            axes.plot(grid, low, color=colour(engine), lw=0.7, ls="--", label=engine)
            axes.plot(grid, high, color=colour(engine), lw=0.7, ls="--")
    for number, (engine, ends) in enumerate(panel["intervals"].items()):
        shift = (number - (len(panel["intervals"]) - 1) / 2) * 0.012 * np.ptp(grid)
        axes.vlines(_floats(panel["x_new"]) + shift, *_floats(ends), color=colour(engine), lw=1.2)
    axes.plot(_floats(panel["x"]), _floats(panel["y"]), "o", ms=2.5, color=INK)
    axes.set(xlabel=short(panel["names"][0]), ylabel=short(panel["names"][1], 24))
    return "The data, and the mean line with its 95% band. Bars are 95% predictive intervals."


def standardised(axes: Axes, panel: Panel) -> str:
    """One mark for each test: its signed z, divided by its critical value."""
    rows = panel["rows"]
    extent = max([1.6, *(abs(x) for points in panel["points"].values() for x, _ in points)])
    axes.axvspan(-1, 1, color=BAND, lw=0)
    for number, (engine, points) in enumerate(panel["points"].items()):
        x, y = _floats(points).reshape(-1, 2).T
        y += (number - (len(panel["points"]) - 1) / 2) * 0.22
        axes.plot(x, y, MARKERS.get(engine, "o"), ms=2.6, mew=0, color=colour(engine), label=engine)
    if extent > LOG_AXIS_FROM:
        axes.set_xscale("symlog", linthresh=1)
        ticks = [1, *(10**n for n in range(1, int(np.log10(extent)) + 1))][
            :: 1 + int(np.log10(extent)) // 3
        ]
        axes.set_xticks(
            [-t for t in ticks] + ticks, [f"{t:g}" for t in [-t for t in ticks] + ticks]
        )
        axes.minorticks_off()
    axes.set_position((0.29, 0.18, 0.68, 0.71))
    axes.set_yticks(range(len(rows)), [short(row, 13) for row in rows])
    axes.set(
        xlim=(-1.15 * extent, 1.15 * extent), ylim=(len(rows) - 0.4, -0.6), xlabel="z / critical z"
    )
    return (
        "Each mark is one test. Any mark outside the band is a difference beyond Monte Carlo error."
    )


def block_evidence(axes: Axes, panel: Panel) -> str:
    """One bar for each block: its largest |z|, divided by the critical value."""
    sizes = _floats(panel["sizes"])
    axes.axvspan(0, 1, color=BAND, lw=0)
    axes.barh(
        range(len(sizes)),
        sizes,
        0.5,
        color=[colour(CANDIDATE) if s > 1 else FAINT for s in sizes],
    )
    axes.set_position((0.34, 0.18, 0.63, 0.78))
    axes.set_yticks(range(len(sizes)), [short(row, 15) for row in panel["rows"]])
    axes.set(xlim=(0, 1.1 * max(1.5, np.nanmax([0, *sizes]))), ylim=(len(sizes) - 0.4, -0.6))
    axes.set_xlabel("largest |z| / critical z")
    return "A bar that leaves the band shows a step that changes the posterior."


def conditional(axes: Axes, panel: Panel) -> str:
    """The density that a block draws from, against the model's full conditional."""
    (x, drawn), (true_x, true) = _floats(panel["drawn"]), _floats(panel["true"])
    if panel["discrete"]:
        axes.bar(x, drawn, 0.75, color=colour(CANDIDATE), alpha=0.45, label="block")
        axes.plot(true_x, true, "o", ms=4, mfc="none", color=INK, label="true")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        axes.fill_between(x, drawn, color=colour(CANDIDATE), alpha=0.45, lw=0, label="block")
        axes.plot(true_x, true, color=INK, label="true")
        axes.locator_params(axis="x", nbins=4)
    is_positive = min(x.min(), true_x.min()) > 0
    if is_positive and not 1 / LOG_AXES_RATIO < np.median(x) / np.median(true_x) < LOG_AXES_RATIO:
        axes.set(xscale="log", yscale="log")
    else:
        axes.set_ylim(0, None)
    axes.set(
        xlabel=short(panel["variable"]), ylabel="probability" if panel["discrete"] else "density"
    )
    what = "that the block's moves would keep" if panel["is_move"] else "that the block draws from"
    return f"The density {what}, and the conditional from {panel['against']}, at one state."


def residual(axes: Axes, panel: Panel) -> str:
    """The difference between the two log densities that `conditional` plots."""
    axes.axhline(0, color=FAINT, lw=0.6)
    style = "o" if panel["discrete"] else "-"
    axes.plot(
        _floats(panel["drawn"][0]), _floats(panel["gap"]), style, ms=4, color=colour(CANDIDATE)
    )
    axes.locator_params(axis="x", nbins=4)
    axes.set_position((0.22, 0.18, 0.75, 0.71))
    axes.set(xlabel=short(panel["variable"]), ylabel="gap in log density")
    return "For an exact block this is flat. It has no Monte Carlo error."


def rank_ecdf(axes: Axes, panel: Panel) -> str:
    """The ECDF of calibration ranks minus the uniform CDF, with its simultaneous band."""
    counts, band = _floats(panel["counts"]), _floats(panel["band"])
    levels, fits = np.arange(len(counts) + 1) / len(counts), counts.sum()
    low, high = (np.concatenate([[0], edge / fits]) - levels for edge in band.T)
    axes.fill_between(levels, low, high, color=BAND, lw=0)
    axes.axhline(0, color=FAINT, lw=0.6)
    axes.plot(
        levels,
        np.concatenate([[0], counts.cumsum() / fits]) - levels,
        color=colour(panel["engine"]),
    )
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlabel=f"rank of the true {short(panel['quantity'], 20)}", ylabel="ECDF less uniform")
    return f"Over {fits:,.0f} fits. The band holds for all ranks and quantities at once."


PLOTS: dict[str, Plot] = {
    plot.__name__: plot
    for plot in (
        histogram, combination, ecdf, trace, running_mean, autocorrelation, ranks, pair, predictive,
        regression, standardised, block_evidence, conditional, residual, rank_ecdf,
    )
}  # fmt: skip
