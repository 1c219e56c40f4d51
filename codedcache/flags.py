"""The flags of the commands. Values stay text here: the public functions check them."""

from __future__ import annotations

import click


def flag(names: str, value: str | None, text: str, required: bool = False) -> click.Option:
    """An option that takes a `value`, or with None a switch."""
    if value is None:
        return click.Option(names.split(), is_flag=True, help=text)
    return click.Option(names.split(), metavar=value, help=text, required=required)


class _SchemeOption(click.Option):
    """Its help lists the registry, which is loaded only when that help is shown."""

    def get_help_record(self, ctx: click.Context) -> tuple[str, str] | None:
        from sim.options import scheme_names

        self.help = f"One of {', '.join(scheme_names())}. [optimal]"
        return super().get_help_record(ctx)


SYSTEM = [
    flag("-K --users", "K", "Number of users. [7]"),
    flag("-N --files", "N", "Number of files, when no input fixes it. [9]"),
    flag("-M --cache", "SIZE", "Each user's cache: 2.5 (files), 25% or 64MiB. [2.5]"),
    flag("--zipf", "S", "Popularity falls as rank^-S; 0 is uniform. [1.5]"),
    flag("--popularity", "FILE", "A table of names and counts (CSV, TSV, xlsx), or a bare column."),
    flag("--trace", "FILE", "A request log; popularity is its request counts."),
    flag("--item-column", "COLUMN", "The column of item names, by name or by number from 1."),
    flag("--count-column", "COLUMN", "The column of counts in --popularity."),
    flag("--user-column", "COLUMN", "The column of clients in --trace."),
    flag("--time-column", "COLUMN", "The column of times in --trace."),
    flag("--encoding", "NAME", "The input's text encoding, if it is guessed wrongly."),
    flag("--top", "N", "Keep only the N most popular items."),
    flag("--library", "DIR", "A folder of real files; with --zipf, ranked by name."),
    flag("--file-size", "SIZE", "Size of the random files used without --library. [64KiB]"),
    flag("--size-spread", "SIGMA", "Give the random files log-normal sizes of this spread. [0]"),
    _SchemeOption(["--scheme"], metavar="NAME"),
    flag("--placement", "FILE", "Your own shares as CSV: a row per file, a column per level 0..K."),
    flag("--array", "NAME|FILE", "A placement delivery array: parity:5,4 and so on, or your own."),
    flag("--delivery", "NAME", "ccs, mccs, trimmed, or merged (one broadcast for all). [ccs]"),
    flag("--activity", "P", "Probability that a user requests in a round. [1]"),
    flag("--planned-activity", "P", "Place files for this activity instead of the true one."),
    flag("--group-size", "G", "Serve users in independent groups of at most G. [K]"),
    flag("--max-subfiles", "L", "Choose levels and user groups so that no file has over L pieces."),
]
RUN = [
    flag("--seed", "S", "Seed of the demands and the random files. [0]"),
    flag("--exhaustive", None, "Send every multiset of demands once, weighted by its probability."),
    flag("--link-rate", "RATE", "Speed of the shared link. [100Mbit/s]"),
    flag("--arrival-rate", "R", "Timed run: Poisson requests per second per user."),
    flag("--window", "SECONDS", "Timed run: how long a request may wait for others. [0]"),
    flag("--replay", None, "Timed run: take the requests from --trace."),
    flag("--train", "PART", "The leading part of a replay that only teaches popularity. [0.5]"),
]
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
