"""Print the table of docs/performance.md. Name some benchmarks to run only those."""

import importlib
import sys

NAMES = ("coding", "optimisers", "scaling", "stored_files", "trace_count", "parallel")

if __name__ == "__main__":
    print("| what | measured | target | met |\n|---|---|---|---|")
    for name in sys.argv[1:] or NAMES:
        for what, value, relation, target in importlib.import_module(
            f"benchmarks.{name}"
        ).measure():
            met = value <= target if relation == "<=" else value >= target
            shown = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
            sign = "≤" if relation == "<=" else "≥"
            print(
                f"| {what} | {shown} | {sign} {target:,g} | {'yes' if met else '**no**'} |",
                flush=True,
            )
