"""The command line. Each command calls the public function of its name, and prints the result."""

from __future__ import annotations

import errno
import io
import json
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import click

import codedcache
from codedcache.flags import FORCE, FORMAT, JOBS, OPTIONS, RUN, SWEEP, SYSTEM, flag


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(codedcache.__version__, prog_name="codedcache")
def commands() -> None:
    """Design a coded caching system and prove it on real bytes.

    Start with `codedcache simulate`. Rates and plain cache sizes are in units of the mean file
    size. Exit 0: done. Exit 1: a check failed or a stored file is damaged. Exit 2: bad input.
    """


def _command(
    name: str, text: str, parameters: Sequence[click.Parameter], bar: bool = False
) -> None:
    def call(as_json: bool, **options: Any) -> int:
        from codedcache.summary import failed, printable, summary

        if bar:
            options["progress"] = True
        if name in ("place", "simulate", "pack"):
            options["advise"] = not as_json
        result = getattr(codedcache, name)(**options)
        if as_json:
            for note in getattr(result, "notes", ()):
                click.echo(printable(f"Note: {note}"), err=True)
        click.echo(json.dumps(result.to_dict()) if as_json else printable(summary(result)))
        return int(failed(result))

    as_json = flag("--json as_json", None, "Print one JSON object instead of the summary.")
    commands.add_command(
        click.Command(name, callback=call, params=[*parameters, as_json], help=text)
    )


_command(
    "place",
    "Compute a placement and its exact average rate.",
    [*SYSTEM, flag("--plot", "FILE", "Draw the shares by file and level (.png, .svg or .pdf).")],
)
_command(
    "simulate",
    "Broadcast and decode real bytes, and check the rate.",
    [
        *SYSTEM,
        OPTIONS["rounds"],
        *RUN,
        flag("--log", "FILE", "Write a CSV row per round."),
        flag("--plot", "FILE", "Draw the running mean (.png, .svg or .pdf)."),
        JOBS,
    ],
    bar=True,
)
_command("bounds", "Compute lower bounds on the average rate.", SYSTEM)
_command(
    "array",
    "Check a placement delivery array and describe it.\n\nARRAY is a file, or one of subsets:K,t, "
    "disjoint:n,a,b, parity:q,m, coparity:q,m and digits:q,m,t. An invalid array exits with 1.",
    [
        click.Argument(["array"]),
        flag("--out", "FILE", "Write the array as .csv or .tex."),
        OPTIONS["sheet"],
        OPTIONS["encoding"],
    ],
)
_command(
    "compare",
    "Sweep schemes, cache sizes and more, and plot them.\n\nNumbers, schemes and deliveries take "
    "comma lists (--scheme optimal,rlfu), and numbers also start:stop:step, with the stop "
    "included (-M 0:10:0.5).",
    [
        *SYSTEM,
        flag("--rounds", "N", "Rounds on real bytes at each point; 0 is analytic only. [0]"),
        *RUN,
        *SWEEP,
        flag("--title", "TEXT", "The plot's title."),
        flag("--x", "OPTION", "The plot's horizontal axis. [the option with the most values]"),
    ],
    bar=True,
)
_command(
    "run",
    "Run the sweep of a scenario file.\n\nSCENARIO is a TOML file with the flags of `compare` as "
    "keys, or a shipped one: which-scheme-wins, what-trimming-saves, how-large-a-file, "
    "how-many-packets, what-unequal-sizes-cost, wrong-guess-of-activity or what-waiting-buys.",
    [click.Argument(["scenario"]), flag("--rounds", "N", "Replace the scenario's rounds."), *SWEEP],
    bar=True,
)
_command(
    "reproduce",
    "Compute the tables and figures of Deng and Dong.",
    [
        flag("--out", "DIR", "Folder for report.md, the figures and their numbers.", required=True),
        flag("--rounds", "N", "Rounds at each point on real bytes. [150]"),
        FORMAT,
        JOBS,
    ],
    bar=True,
)
_command(
    "pack",
    "Write a plan, and a cache file for each user.\n\nIt needs --library.",
    [*SYSTEM, flag("--out", "PACK", "Folder for plan.json and the caches.", required=True), FORCE],
)
_command(
    "broadcast",
    "Write the broadcast that serves one demand.\n\nPLAN is the plan.json of a pack.",
    [
        click.Argument(["plan"]),
        flag("--library", "DIR", "The folder that was packed.", required=True),
        click.Option(
            ["--demand"],
            metavar="USER=NAME",
            multiple=True,
            help="A user, from 1, and the file that it asks for. Repeat it; other users are idle.",
        ),
        flag("--out", "FILE", "The broadcast file to write.", required=True),
        FORCE,
    ],
)
_command(
    "decode",
    "Rebuild a user's file from its cache and a broadcast.",
    [
        click.Argument(["cache"]),
        click.Argument(["broadcast"]),
        flag("--out", "DIR", "Folder for the file.", required=True),
        FORCE,
    ],
)


def run_command(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    try:
        return int(commands.main(arguments, "codedcache", standalone_mode=False))
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except click.Abort:
        click.echo("Stopped.", err=True)
        return 130
    except (codedcache.InputError, codedcache.DamagedError, MemoryError, OSError) as error:
        from codedcache.summary import printable

        click.echo(printable(f"Error: {_cause(error)}"), err=True)
        return 1 if isinstance(error, codedcache.DamagedError) else 2


def _cause(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "Out of memory. Use smaller files, fewer of them, or --max-subfiles."
    if isinstance(error, OSError):
        cause = "the disk is full" if error.errno == errno.ENOSPC else error.strerror or error
        return f"{error.filename or 'Cannot go on'}: {cause}."
    return str(error)


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a terminal may lack the letters of a name
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that drafts are removed
    sys.exit(run_command())
