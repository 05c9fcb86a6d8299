"""Where Q is nonnegative, against the sufficient conditions that docs/positivity.md proves."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bolusopt.mri.design.injection import injection_sensitivities
from bolusopt.mri.goal import Goal
from bolusopt.mri.model.acquisition import Acquisition
from bolusopt.mri.model.parameters import DEFAULTS
from bolusopt.mri.model.pump import Pump
from bolusopt.mri.model.scan import Scan
from bolusopt.reporting.tables import Table

TR_S, FRAMES, BETA_S = 2.0, 31, 3.4658  # the paper's scan and bolus; kTRANS and the amplitude only scale Q
_ROUNDING = 1e-12


def conditions(scan: Scan) -> dict[str, Any]:
    """Q's least entry over its largest, and whether each sufficient condition holds."""
    G = injection_sensitivities(scan, Goal(unknown=("kPL",))).G[0]
    Q, dust = G.T @ G, _ROUNDING * np.abs(G).max()
    relaxes_faster = scan.value("R1P") >= scan.value("R1L")
    pyruvate, lactate = scan.acquisition.flip_deg.T
    return {
        "least": Q.min() / Q.max(),
        "nonnegative": bool(Q.min() >= -_ROUNDING * Q.max()),
        "one_signed": bool(((G.min(axis=1) >= -dust) | (G.max(axis=1) <= dust)).all()),
        "pyruvate_fades_first": bool(relaxes_faster and (pyruvate >= lactate).all()),
    }


def cases(settings: Mapping[str, Any]) -> list[Any]:
    return list(itertools.product(settings["T1_s"], _angles(settings)))


def _angles(settings: Mapping[str, Any]) -> list[float]:
    return np.linspace(0, 90, settings["angles"] + 1)[1:].tolist()


def run(settings: Mapping[str, Any], case: Any) -> list[dict[str, Any]]:
    (t1p, t1l), pyruvate = case
    rates = {"kPL": settings["kPL"], "kTRANS": 1, "R1P": 1 / t1p, "R1L": 1 / t1l}
    values = DEFAULTS | rates | {"amplitude": 1, "beta_s": BETA_S}
    rows = []
    for lactate in _angles(settings):
        acquisition = Acquisition(np.arange(FRAMES, dtype=float) * TR_S, np.tile([pyruvate, lactate], (FRAMES, 1)))
        labels = {"relaxation": f"T1P {t1p:g} s, T1L {t1l:g} s", "pyruvate": pyruvate, "lactate": lactate}
        rows.append(labels | conditions(Scan(acquisition, Pump(TR_S, FRAMES - 1), values)))
    return rows


def table(rows: Any) -> Table:
    cells = []
    for name, part in rows.groupby("relaxation", sort=False):
        counts = (len(part), part.nonnegative.sum(), part.one_signed.sum(), part.pyruvate_fades_first.sum())
        wrong = ((part.one_signed | part.pyruvate_fades_first) & ~part.nonnegative).sum()
        cells.append([name, *map(str, counts), str(wrong), f"{part.least.min():.3f}"])
    met = ["one-signed responses", "pyruvate fades first", "a condition met, but Q < 0"]
    return Table(["relaxation", "pairs of angles", "Q >= 0", *met, "least entry / largest"], cells)


def figure(rows: Any) -> Any:
    from bolusopt.reporting.drawing import BLUE, new_figure

    across = rows.relaxation.nunique()
    drawn, panels = new_figure(1, across, size=(1.4 + 3.8 * across, 4.3), sharey=True)
    for axes, (name, part) in zip(panels, rows.groupby("relaxation", sort=False), strict=True):
        grid = -part.pivot(index="lactate", columns="pyruvate", values="least")
        depth = np.ma.masked_less_equal(grid.to_numpy(), _ROUNDING)
        image = axes.pcolormesh(grid.columns, grid.index, depth, cmap="copper_r", vmin=0, vmax=-rows.least.min() or 1)
        signed = part[part.one_signed]
        axes.plot(signed.pyruvate, signed.lactate, ".", color=BLUE, markersize=2.5)
        axes.set(title=name, xlabel="pyruvate flip angle (degrees)", ylabel="lactate flip angle (degrees)")
        axes.label_outer()
    drawn.supxlabel("White: Q >= 0.   Dots: the responses keep one sign, which proves it.", fontsize="medium")
    drawn.colorbar(image, ax=panels, label="-min(Q) / max(Q)")
    return drawn
