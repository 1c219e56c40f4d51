"""Print each figure beside its target. Name some benchmarks to run only those."""

import importlib
import sys

NAMES = (
    "jobs",
    "coding",
    "cliffs",
    "arrays",
    "linear",
    "tradeoff",
    "optimisers",
    "scaling",
    "crowds",
    "waits",
    "stored_files",
    "trace_count",
    "online",
    "lossy",
    "loopback",
    "lan",
    "explorer",
    "parallel",
)


def _line(what: str, value: float, relation: str, target: float) -> str:
    shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    if not relation:
        return f"| {what} | {shown} | | |"
    sign, met = ("≤", value <= target) if relation == "<=" else ("≥", value >= target)
    return f"| {what} | {shown} | {sign} {target:,g} | {'yes' if met else '**no**'} |"


if __name__ == "__main__":
    print("| what | measured | target | met |\n|---|---|---|---|")
    for name in sys.argv[1:] or NAMES:
        for row in importlib.import_module(f"benchmarks.{name}").measure():
            print(_line(*row), flush=True)
