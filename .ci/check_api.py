"""Fail if a program written against the last release's public package could break."""

import subprocess
import sys
from pathlib import Path

import griffe

RELEASE = "a829dcb"
PACKAGES = ("codedcache", "scenarios", "sim", "delivery", "placement")
#: The public package, and the modules below it that define what it exports.
PUBLIC = ("codedcache", "sim.results", "placement.errors", "placement.bounds")

faults = []
for name in PUBLIC:
    old, new = griffe.load_git(name, ref=RELEASE), griffe.load(name, search_paths=["."])
    faults += [
        breakage.explain()
        for breakage in griffe.find_breaking_changes(old, new)
        # Results are read, never built by callers; and a table may grow.
        if not breakage.obj.path.endswith("Result.__init__")
        and breakage.kind is not griffe.BreakageKind.ATTRIBUTE_CHANGED_VALUE
    ]
listing = ["git", "ls-tree", "-r", "--name-only", RELEASE, *PACKAGES]
for module in map(Path, subprocess.check_output(listing, text=True).split()):
    if module.suffix == ".py" and not (module.exists() or module.with_suffix("").is_dir()):
        faults.append(f"{module} has lost its import path.")
print("\n".join(faults) or f"The interface of {RELEASE} is intact.")
sys.exit(bool(faults))
