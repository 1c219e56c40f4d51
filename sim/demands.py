"""Demands for untimed rounds: drawn from a seed, or all of them in turn. −1 is an idle user."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from placement.errors import LimitError
from placement.model import Floats, Ints, Problem
from sim.seeds import Stream, generator

BLOCK = 256  # rounds that share a seed
MAX_EXHAUSTIVE = 1_000_000


class Block(NamedTuple):
    """A demand per row. An exhaustive run also gives each user group's probability."""

    demands: Ints
    weights: Floats | None = None


class Popularity:
    """Draws files by their popularity. A file of popularity 0 is never drawn."""

    def __init__(self, popularity: Floats) -> None:
        self._below = np.cumsum(popularity)
        self._below /= self._below[-1]

    def draw(self, random: np.random.Generator, shape: int | tuple[int, int]) -> Ints:
        return np.searchsorted(self._below, random.random(shape), side="right")


def drawn_demands(problem: Problem, rounds: int, seed: int) -> Iterator[Block]:
    """A round's demand depends on the seed and the round's number, never on the scheme."""
    popularity = Popularity(problem.popularity)
    for block, start in enumerate(range(0, rounds, BLOCK)):
        random = generator(seed, Stream.DEMANDS, block)
        demands = popularity.draw(random, (BLOCK, problem.users))
        demands[random.random(demands.shape) >= problem.activity] = -1
        yield Block(demands[: rounds - start])


def exhaustive_rounds(problem: Problem, group_size: int) -> int:
    """The number of multisets of demands of one user group."""
    choices = problem.files + (problem.activity < 1)
    rounds = math.comb(choices + group_size - 1, group_size)
    if rounds > MAX_EXHAUSTIVE:
        raise LimitError(
            f"--exhaustive would take about 10^{math.log10(rounds):.0f} rounds, past the limit of "
            f"{MAX_EXHAUSTIVE:,}. Use fewer users or files, or drop --exhaustive."
        )
    return rounds


def all_demands(problem: Problem, user_groups: tuple[int, ...]) -> Iterator[Block]:
    """Every multiset once in each user group. A smaller group is idle after its last."""
    chance = dict(enumerate(problem.demand.tolist()))
    if problem.activity < 1:
        chance[-1] = 1 - problem.activity

    def multisets(size: int) -> Iterator[tuple[tuple[int, ...], float]]:
        for demand in itertools.combinations_with_replacement(chance, size):
            counts = Counter(demand).items()
            if not all(chance[file] for file, _ in counts):
                yield demand, 0.0
                continue
            logs = (n * math.log(chance[file]) - math.lgamma(n + 1) for file, n in counts)
            yield demand, math.exp(math.lgamma(size + 1) + math.fsum(logs))
        while size < user_groups[0]:
            yield (-1,) * size, 0.0

    rounds = zip(*map(multisets, user_groups), strict=False)
    while block := list(itertools.islice(rounds, BLOCK)):
        demands = [[file for demand, _ in groups for file in demand] for groups in block]
        yield Block(np.array(demands), np.array([[p for _, p in groups] for groups in block]))
