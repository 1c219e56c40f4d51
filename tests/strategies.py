"""Small random systems, with ties, zero popularity and whole K·M/N among them."""

import numpy as np
from hypothesis import strategies as st

from placement.model import Problem, zipf

DELIVERIES = ("ccs", "mccs", "trimmed")


def zipf_problem(users, files, exponent, cache, delivery="ccs", activity=1.0):
    return Problem(users, zipf(files, exponent), np.ones(files), cache, delivery, activity)


@st.composite
def problems(draw, users=4, files=4, unequal=False, deliveries=("ccs",), idle=False):
    users, files = draw(st.integers(1, users)), draw(st.integers(1, files))
    weight = st.sampled_from([0, 1, 1, 2, 9]) | st.integers(1, 300)
    weights = draw(st.lists(weight, min_size=files, max_size=files).filter(any))
    sizes = [1] * files
    if unequal and draw(st.booleans()):
        sizes = draw(st.lists(weight, min_size=files, max_size=files).filter(any))
    cache = draw(
        st.integers(0, users).map(lambda t: t / users) | st.integers(0, 97).map(lambda t: t / 97)
    )
    return Problem(
        users,
        np.sort(weights)[::-1] / sum(weights),
        np.array(sizes) / np.mean(sizes),
        cache * files,
        draw(st.sampled_from(deliveries)),
        draw(st.sampled_from([1.0, 1.0, 0.6, 0.05])) if idle else 1.0,
    )


def random_shares(seed, files, users):
    rng = np.random.default_rng(seed)
    shares = rng.integers(0, 4, (files, users + 1)) * rng.integers(0, 2, (files, users + 1))
    shares[np.arange(files), rng.integers(0, users + 1, files)] += 1
    return shares / shares.sum(axis=1, keepdims=True)


@st.composite
def arrays(draw, rows=5, columns=4):
    """Valid and mostly irregular: stars at random, and each other cell in a symbol that fits."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    shape = draw(st.integers(1, rows)), draw(st.integers(1, columns))
    stars, symbols = rng.random(shape) < draw(st.sampled_from([0, 0.4, 0.6, 0.8])), []
    cells = np.full(shape, -1)
    for row, column in rng.permutation(np.argwhere(~stars)):
        fits = (all(stars[row, c] and stars[r, column] for r, c in s) for s in symbols)
        cells[row, column] = number = next((i for i, ok in enumerate(fits) if ok), len(symbols))
        symbols += [[]] * (number == len(symbols))
        symbols[number].append((row, column))
    return cells.tolist()
