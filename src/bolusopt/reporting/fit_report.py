"""A fit as text, data and files."""

from typing import Any

from bolusopt.files.output import Content, Signed
from bolusopt.mri.fit.result import Fit
from bolusopt.mri.model.metabolites import ALWAYS_ACQUIRED
from bolusopt.mri.model.parameters import PARAMETERS, RATE_OF
from bolusopt.reporting.plan_text import wrapped
from bolusopt.reporting.protocol_text import as_yaml
from bolusopt.reporting.tables import Table

_SIGNATURE = b"# Written by bolusopt fit, which overwrites this file. Edit a copy."
_UNSUPPORTED = "The data do not support this fit."


def _with_t1(name: str, value: float) -> str:
    times = [f" ({t1} {1 / value:.3g})" for t1, rate in RATE_OF.items() if rate == name and value > 1e-4]
    return f"{value:.4g}{''.join(times)}"


def text(fit: Fit) -> str:
    diagnosis, rows = fit.diagnosis, []
    for name, value in fit.estimates.items():
        cells = [_with_t1(name, value), f"{fit.sd[name]:.2g}", "{:.3g} to {:.3g}".format(*fit.intervals[name])]
        if name in fit.at_bound or name in fit.undetermined:
            cells = [f"at its bound, {value:.3g}" if name in fit.at_bound else "not determined", "", ""]
        rows.append([name, PARAMETERS[name].unit if name in PARAMETERS else "s", *cells])
    quality = [
        [name, f"{fit.r_squared[name]:.3f}", f"{noise:.4g}"]
        for name, noise in zip(ALWAYS_ACQUIRED, fit.protocol.noise_sd, strict=True)
    ]
    held = ", ".join(f"{name} = {_with_t1(name, value)}" for name, value in fit.held.items())
    parts = [
        wrapped(diagnosis.faults, "Warning: "),
        f"{_UNSUPPORTED} These numbers are for finding the cause, and not for use:" if diagnosis.faults else "",
        Table(["parameter", "unit", "estimate", "standard error", "95% interval"], rows).render("txt"),
        Table(["metabolite", "R^2", "noise sd"], quality).render("txt"),
        wrapped([f"Held: {held}.", "kTRANS and amplitude enter only as their product, so one of them is held."]),
        wrapped([*fit.curves.notes, *diagnosis.cautions], "Note: "),
    ]
    return "\n\n".join(filter(None, parts))


def data(fit: Fit) -> dict[str, Any]:
    return {
        "supported": fit.supported,
        "warnings": fit.warnings,
        "estimates": fit.estimates,
        "sd": fit.sd,
        "intervals": fit.intervals,
        "undetermined": fit.undetermined,
        "at_bound": fit.at_bound,
        "held": fit.held,
        "r_squared": fit.r_squared,
        "noise_sd": dict(zip(ALWAYS_ACQUIRED, fit.protocol.noise_sd, strict=True)),
        "notes": fit.curves.notes,
        "protocol": fit.protocol.to_dict() if fit.supported else None,
    }


def _protocol_file(fit: Fit) -> Signed:
    """The protocol under its cautions. That of an unsupported fit is all comment, so that it cannot run by mistake."""
    diagnosis, body = fit.diagnosis, as_yaml(fit.protocol)
    lines = ["The injection's limits are the pilot's own rate and volume.", *diagnosis.cautions]
    if diagnosis.faults:
        lines = [f"{_UNSUPPORTED} The protocol is commented out.", *diagnosis.faults, "", *lines]
        body = "".join(f"# {line}\n" for line in body.splitlines())
    comment = "".join(f"\n# {line}".rstrip() for line in wrapped(lines).split("\n"))
    return Signed(_SIGNATURE, f"{comment}\n{body}".encode())


def files(fit: Fit) -> dict[str, Content]:
    from bolusopt.reporting.drawing import GREY, METABOLITE_COLOURS, export, new_figure

    figure, panels = new_figure(2, 2, size=(8, 4.6), sharex=True, height_ratios=(3, 1.2))
    times, measured = fit.curves.times_s, fit.curves.signals
    for i, (name, colour) in enumerate(list(METABOLITE_COLOURS.items())[:2]):
        top, bottom = panels[i], panels[2 + i]
        top.plot(times, measured[:, i], "o", color=colour, markersize=4, label="data")
        top.plot(times, fit.fitted[:, i], color="black", linewidth=1.2, label="fit")
        top.set(title=f"{name}, $R^2$ = {fit.r_squared[name]:.3f}", ylabel="signal (arbitrary units)")
        top.legend(frameon=False)
        bottom.axhline(0, color=GREY, linewidth=0.8)
        bottom.plot(times, measured[:, i] - fit.fitted[:, i], "o", color=colour, markersize=3)
        bottom.set(xlabel="time (s)", ylabel="data - fit")
    if not fit.supported:
        figure.suptitle(_UNSUPPORTED)
    return {"fit.png": export(figure, "png"), "protocol.yaml": _protocol_file(fit)}
