"""The flags of the commands. Values stay text here: the public functions check them."""

from __future__ import annotations

import click

from sim.kinds import scheme_names
from sim.options import PYTHON_ONLY, Option, RunOptions, SystemOptions, flag_of


def flag(names: str, value: str | None, text: str, required: bool = False) -> click.Option:
    """An option that takes a `value`, or with None a switch."""
    if value is None:
        return click.Option(names.split(), is_flag=True, help=text)
    return click.Option(names.split(), metavar=value, help=text, required=required)


class _SchemeOption(click.Option):
    """Its help lists the registry, which is loaded only when that help is shown."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        self.help = f"One of {', '.join(scheme_names())}. [optimal]"
        return super().get_help_record(ctx)


def _flag_for(name: str, option: Option) -> click.Option:
    if name == "scheme":
        return _SchemeOption(["--scheme"], metavar=option.usage)
    short, _, value = option.usage.rpartition(" ")
    text = option.meaning + f" [{option.default}]" * bool(option.default)
    return flag(f"{short} {flag_of(name)}", value or None, text)


OPTIONS = {
    name: _flag_for(name, option)
    for name, option in RunOptions.table().items()
    if option.usage != PYTHON_ONLY
}
SYSTEM = [OPTIONS[name] for name in SystemOptions.names() if name in OPTIONS]
RUN = [one for name, one in OPTIONS.items() if one not in SYSTEM and name != "rounds"]
JOBS = flag("--jobs", "J", "Number of local processes. [1]")
FORMAT = flag("--format", "KINDS", "Write plots as svg or pdf too.")
FORCE = flag("--force", None, "Replace files that exist.")
SWEEP = [
    flag(
        "--out", "DIR", "Folder for results.csv, results.json and rates.png; lets a sweep resume."
    ),
    FORMAT,
    JOBS,
    flag("--scheduler", "ADDRESS", "Run on the Dask cluster at this address."),
]
