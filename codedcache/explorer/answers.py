"""What the page asks for. Every figure is taken from a public function's result."""

import shlex
from collections.abc import Callable, Mapping
from typing import Any

from codedcache.api import one_system
from placement.bounds.registry import EVERY_SCHEME, UNCODED, applies_to
from placement.errors import InputError, LimitError
from sim.options.definitions import SystemOptions, flag_of
from sim.options.value_kinds import check_names, scheme_names

Answer = dict[str, Any]
CONTROLS = ("users", "files", "cache", "zipf", "scheme", "delivery")
MOST = {"users": 64, "files": 100}
_MOST_PIECES = 100_000  # users × subfiles, for a run on real bytes
_WORK, _LEAST_PIECES = 1_400_000, 200  # rounds × users × subfiles
STARTS = {
    "Three users": "users=3&files=3&cache=1&zipf=0&scheme=optimal&delivery=ccs&demand=1,2,3",
    "The paper's default": "users=7&files=9&cache=2.5&zipf=1.5&scheme=optimal&delivery=ccs",
    "Many users": "users=50&files=100&cache=20&zipf=0.8&scheme=best&delivery=merged",
}


def answer(question: str, query: Mapping[str, str]) -> Answer:
    """Only the controls are taken, so no request can name a file."""
    check_names(query, (*CONTROLS, "demand"), "control")
    checked = SystemOptions.of({name: query.get(name) for name in CONTROLS})
    for name, most in MOST.items():
        if getattr(checked, name) > most:
            raise LimitError(
                f"{flag_of(name)} is limited to {most} here, so that the page stays quick. "
                "The command takes more."
            )
    return QUESTIONS[question](dict(query))


def _setup(_: dict[str, str]) -> Answer:
    deliveries = ["ccs", "mccs", "trimmed", "merged"]
    return {"scheme": scheme_names(), "delivery": deliveries, "most": MOST, "starts": STARTS}


def _place(query: dict[str, str]) -> Answer:
    system = _system(query)
    result = one_system.place(**system)
    steps = 10 if result.files > 12 else result.files * (2 if result.files > 4 else 4)
    swept = system | {"cache": f"0:{result.files}:{result.files / steps:g}"}
    return result.to_dict() | {
        "sentence": _first_sentence(result),
        "share_names": result.share_names(),
        "grid": [step * result.files / steps for step in range(steps + 1)],
        "calls": [_call("place", system), _call("compare", swept)],
    }


def _rates(query: dict[str, str]) -> Answer:
    """One point of the curves."""
    result = one_system.place(**_system(query))
    return {name: getattr(result, name) for name in ("cache", "expected_rate", "multicast_rate")}


def _bound(query: dict[str, str]) -> Answer:
    """One point of the bound. It is of one kind along a whole curve, as in a sweep."""
    result = one_system.bounds(**_system(query), effort=0)
    best = max(bound.rate or 0 for bound in result.bounds.values() if bound.valid)
    schemes = EVERY_SCHEME if result.bounds[UNCODED].rate is None else applies_to(UNCODED)
    return {"cache": result.cache, "bound": best, "applies_to": schemes}


def _round(query: dict[str, str]) -> Answer:
    keywords: dict[str, Any] = dict(query)
    result = one_system.explain(**keywords)
    keywords["demand"] = ",".join(map(str, result.demand))
    calls = [_call("explain", keywords)]
    return result.to_dict() | {"sentence": _first_sentence(result), "calls": calls}


def _run(query: dict[str, str]) -> Answer:
    system = _system(query)
    placed = one_system.place(**system)
    if placed.users * placed.subfiles_max > _MOST_PIECES:
        raise LimitError(
            f"Real bytes are limited to {_MOST_PIECES:,} users × subfiles here, so that the page "
            "stays quick. Choose the scheme best, or fewer users."
        )
    system["rounds"] = min(_WORK // (placed.users * max(placed.subfiles_max, _LEAST_PIECES)), 1000)
    result = one_system.simulate(**system)
    calls = [_call("simulate", system)]
    return result.to_dict() | {"running_mean": result.running_mean, "calls": calls}


def _system(query: dict[str, str]) -> dict[str, Any]:
    return {name: query[name] for name in CONTROLS if name in query}


def _first_sentence(result: object) -> str:
    return " ".join(str(result).partition("\n\n")[0].split())


def _call(function: str, keywords: dict[str, Any]) -> Answer:
    flags = (word for name, value in keywords.items() for word in (flag_of(name), str(value)))
    arguments = (f"{name}={_literal(name, value)}" for name, value in keywords.items())
    return {
        "command": shlex.join(["codedcache", function, *flags]),
        "python": f"codedcache.{function}({', '.join(arguments)})",
    }


def _literal(name: str, value: object) -> str:
    try:
        return f"{float(str(value)):.12g}" if name != "demand" else repr(value)
    except ValueError:
        return repr(value)


def refusal(error: InputError) -> Answer:
    """The product's own message, and the control that it begins by naming."""
    named = (name for name in (*CONTROLS, "demand") if str(error).startswith(flag_of(name)))
    return {"error": str(error), "control": next(named, None)}


QUESTIONS: dict[str, Callable[[dict[str, str]], Answer]] = {
    "setup": _setup,
    "place": _place,
    "rates": _rates,
    "bound": _bound,
    "round": _round,
    "run": _run,
}
