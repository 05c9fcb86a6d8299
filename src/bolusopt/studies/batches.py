"""Runs a share of a study's cases, and gathers the shares.

A study is a module with `cases(settings)`, `run(settings, case)` giving rows, `table(rows)` and `figure(rows)`.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from bolusopt.studies import boxcar_map, criteria, flips, noise, positivity

STUDIES: dict[str, Any] = {
    "criteria": criteria,
    "boxcar_map": boxcar_map,
    "flips": flips,
    "noise": noise,
    "positivity": positivity,
}


def run_batch(study: str, settings: Mapping[str, Any], batch: int, batches: int) -> list[dict[str, Any]]:
    """Every `batches`-th case, counting from 1. Neighbouring cases cost alike, so this evens out the jobs."""
    numbered = list(enumerate(STUDIES[study].cases(settings)))[batch - 1 :: batches]
    return [{"case": index} | row for index, case in numbered for row in STUDIES[study].run(settings, case)]


def gather(batches: Iterable[list[dict[str, Any]]]) -> Any:
    """All rows as one data frame, in an order that does not depend on the number of batches."""
    import pandas as pd

    return pd.DataFrame(sorted((row for rows in batches for row in rows), key=lambda row: row["case"]))
