"""The curves with their fit, above the residuals."""

from matplotlib.axes import Axes

from bolusopt.mri.fit.result import Fit
from bolusopt.reporting.drawing import GREY, METABOLITE_COLOURS, export, new_figure

_PANEL_INCHES, _HEIGHT_INCHES = 4.0, 4.6


def figure(fit: Fit, title: str) -> bytes:
    """As a PNG, with a column for each metabolite."""
    count = len(fit.curves.metabolites)
    size = (_PANEL_INCHES * count, _HEIGHT_INCHES)
    drawn, panels = new_figure(2, count, size=size, sharex=True, height_ratios=(3, 1.2))
    for column in range(count):
        _draw(fit, column, panels[column], panels[count + column])
    if title:
        drawn.suptitle(title)
    return export(drawn, "png")


def _draw(fit: Fit, column: int, top: Axes, bottom: Axes) -> None:
    curves = fit.curves
    name, used = curves.metabolites[column], curves.used[:, column]
    times, measured, fitted = curves.times_s, curves.signals[:, column], fit.fitted[:, column]
    colour = METABOLITE_COLOURS[name]
    top.plot(times[used], measured[used], "o", color=colour, markersize=4, label="data")
    top.plot(times, fitted, color="black", linewidth=1.2, label="fit")
    if not used.all():
        top.plot(times[~used], fitted[~used], "x", color=GREY, label="missing or left out")
    top.set(title=f"{name}, $R^2$ = {fit.r_squared[name]:.3f}", ylabel="signal (arbitrary units)")
    top.legend(frameon=False)
    bottom.axhline(0, color=GREY, linewidth=0.8)
    bottom.plot(times[used], (measured - fitted)[used], "o", color=colour, markersize=3)
    bottom.set(xlabel="time (s)", ylabel="data - fit")
