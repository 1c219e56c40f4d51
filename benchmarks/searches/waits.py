"""A search over very many file sizes, and how soon what is past a limit is refused."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import Row, command

_SEARCH = "place -K 1000 -N 100000 --size-spread 1 --zipf 0.8 -M 10% --delivery merged"
_QUEUE = "simulate -K 10 --arrival-rate 1e7 --window 1 --delivery merged --no-bytes"
_CAPPED = (
    "import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2);"
    "from codedcache.cli.program import main; main()"
)


def _seconds_to_refuse(words: str, line: str, *more: object) -> float:
    """With 4 GB of memory at most. The message must have these words."""
    arguments = [sys.executable, "-c", _CAPPED, *line.split(), *map(str, more)]
    start = time.perf_counter()
    done = subprocess.run(arguments, capture_output=True, text=True, check=False)
    if done.returncode != 2 or words not in done.stderr:
        raise RuntimeError(f"{line} was not refused for its limit: {done.stderr}")
    return time.perf_counter() - start


def _refusals(folder: Path) -> Iterator[tuple[str, float]]:
    yield "a batch of 100 million requests", _seconds_to_refuse("20,000,000", _QUEUE)
    yield "`optimal` for a million users", _seconds_to_refuse("--scheme best", "place -K 1000000")
    array, row = folder / "array.tex", "&".join("*1" * 2500) + "\\\\\n"
    array.write_text("\\begin{pmatrix}\n" + row * 4700 + "\\end{pmatrix}\n")
    yield "a LaTeX array of 23.5 million cells", _seconds_to_refuse("20,000,000", "array", array)
    document = folder / "counts.json"
    with document.open("w") as text:
        text.write("[")
        for start in range(0, 9_380_000, 10_000):
            text.writelines(f'{{"item":"film{start + i:09}","count":123}},' for i in range(10_000))
        text.write('{"item":"last","count":1}]')
    name = f"a JSON document of {document.stat().st_size / 1e6:.0f} MB"
    yield name, _seconds_to_refuse("JSON lines", "place --popularity", document)


def measure() -> Iterator[Row]:
    usual = min(command("simulate").seconds for _ in range(3))
    name, seconds = "`merged` for 100,000 file sizes", command(_SEARCH, "--group-size", 10).seconds
    yield f"{name}: seconds", seconds, "<=", 23.6
    yield f"{name}: time over the default `simulate`", seconds / usual, "", 0
    with tempfile.TemporaryDirectory() as folder:
        for name, seconds in _refusals(Path(folder)):
            yield f"refusal of {name}: seconds", seconds, "<=", 5
            yield f"refusal of {name}: time over the default `simulate`", seconds / usual, "", 0
