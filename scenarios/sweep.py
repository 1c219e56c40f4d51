"""A sweep: evaluate every point of a grid, saving each, and write the tables and plots."""

from __future__ import annotations

import json
import secrets
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from delivery.outputs import Outputs
from placement.errors import InputError, LimitError
from scenarios.checkpoint import FORMAT_VERSION, open_checkpoint
from scenarios.drawing import save_figure
from scenarios.fingerprint import as_json, file_digests, fingerprint
from scenarios.grid import Grid
from scenarios.point import COLUMNS, Row, Task, evaluate, system_of
from scenarios.sweep_plot import sweep_figures
from scenarios.tables import write_csv
from sim.options import nearest
from sim.results import FrozenMap, SweepResult
from sim.simulation import Progress
from sim.version import VERSION
from sim.workers import Workers


@dataclass(frozen=True)
class Presentation:
    """How a sweep is drawn. It has no bearing on the results."""

    formats: tuple[str, ...] = ("png",)
    title: str | None = None
    x: str | None = None


def run_sweep(
    grid: Grid,
    out: Path | None,
    workers: Workers,
    look: Presentation,
    progress: Progress | None = None,
) -> SweepResult:
    x = look.x.replace("-", "_") if look.x else None
    if x is not None and x not in grid.axes:
        hint = nearest(x, grid.axes) if grid.axes else "Give it a list of values."
        raise InputError(f"--x {x!r} is no option of this sweep. {hint}")
    sweep, notes = secrets.token_hex(8), ()
    with suppress(LimitError):  # bad input files are refused before the folder is touched
        notes = system_of(Task(0, grid.points()[0], False, sweep))[0].workload.notes  # type: ignore[assignment]
    digests = file_digests(grid.fixed)
    remote = digests if not workers.local else None
    tasks = [
        Task(number, options, grid.simulated, sweep, remote, max(workers.local, 1))
        for number, options in enumerate(grid.points())
    ]
    with open_checkpoint(out, fingerprint(grid, digests)) as done:
        for number, row in evaluate_all([t for t in tasks if t.number not in done.rows], workers):
            done.save(number, row)
            if progress:
                progress(len(done.rows), len(tasks))
        rows = [done.rows[task.number] for task in tasks]
        seeds = {row["seed"] for row in rows} - {None}
        result = SweepResult(
            FORMAT_VERSION,
            VERSION,
            look.title,
            seeds.pop() if len(seeds) == 1 else None,
            FrozenMap(as_json({"rounds": 0} | grid.fixed | grid.axes)),
            FrozenMap(digests),
            tuple(grid.swept()),
            notes,
            tuple(map(FrozenMap, rows)),
        )
        if out is not None:
            _write(result, out, look.formats, x)
    return result


def evaluate_all(tasks: Sequence[Task], workers: Workers) -> Iterator[tuple[int, Row]]:
    """Spread the points over the workers or, if they are too few for that, each one's rounds."""
    if len(tasks) < workers.count and any(task.simulated for task in tasks):
        return (evaluate(task, workers) for task in tasks)
    return workers.as_done(evaluate, tasks)


def _write(result: SweepResult, out: Path, formats: Sequence[str], x: str | None) -> None:
    with Outputs(force=True) as outputs:
        write_csv(outputs.draft(out / "results.csv"), COLUMNS, result.points)
        text = json.dumps(result.to_dict(), indent=1) + "\n"
        outputs.draft(out / "results.json").write_text(text, encoding="ascii")
        for name, draw in sweep_figures(result.points, result.swept, result.title, x).items():
            for kind in formats:
                save_figure(draw, outputs.draft(out / f"{name}.{kind}"), kind)
