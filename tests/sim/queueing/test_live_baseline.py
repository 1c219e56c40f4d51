"""A server's plain multicast, against `broadcast` from a pack that really holds the top files."""

import pytest
from pytest import approx

import codedcache
from delivery.stored.plan_file import read_plan
from sim.queueing.live_baseline import PlainMulticast
from tests.delivery.live.rig import Lab, abc


def baseline(lab):
    return PlainMulticast(read_plan(lab.pack / "plan.json"))


@pytest.mark.parametrize("cache", [0, 0.5, 1, 1.5, 2, 3])
@pytest.mark.parametrize(
    "system",
    [
        {"scheme": "symmetric", "zipf": 0},
        {"scheme": "optimal", "zipf": 1.5},
        {"scheme": "most-popular", "popularity": {"a": 1, "b": 2, "c": 9}},
    ],
    ids=str,
)
def test_it_caches_the_top_files(tmp_path, system, cache):
    system = system | {"users": 3, "cache": cache}
    ours = baseline(Lab(library := abc(tmp_path, 1001), **system))
    plain = Lab(library, **system | {"scheme": "most-popular", "delivery": "mccs"})
    for names in ("abc", "aa", "b", "cbc"):
        demand, air = dict(enumerate(names, start=1)), tmp_path / names
        sent = codedcache.broadcast(plain.pack, library=library, demand=demand, out=air)
        assert ours.add(map("abc".index, names)) == approx(sent.measured_bits, abs=8)


def test_it_learns_ranks_that_the_pack_does_not_show(tmp_path):
    system = {"users": 3, "cache": 1, "scheme": "symmetric", "popularity": {"a": 1, "b": 2, "c": 9}}
    ours = baseline(Lab(abc(tmp_path, 1000), **system))
    assert [ours.add([2]) for _ in range(12)] == [8000] * 10 + [0] * 2
    assert ours.add([0, 1]) == 16_000
