"""Real multicast between network namespaces on a bridge: `make test-network`."""

import json

import pytest

import codedcache
from benchmarks.network import lan
from benchmarks.network.loopback import pack_in
from benchmarks.network.namespaces import NotPermitted, bridged, finished

pytestmark = pytest.mark.network
SIZE, SYSTEM = 4 << 20, {"users": 6, "cache": 2, "zipf": 0, "scheme": "symmetric"}


@pytest.fixture
def network():
    try:
        with bridged() as made:
            yield made
    except NotPermitted as error:
        pytest.skip(str(error))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    pack_in(folder := tmp_path_factory.mktemp("lan"), SIZE, users=6, cache=2)
    return folder


def test_six_users_who_lose_a_twentieth(network, folder):
    for host in network.users:
        host.lose(5)
    counted = lan.by_codedcache(network, folder, "50Mbit/s").counted_bytes  # it checks the files
    predicted = codedcache.simulate(
        **SYSTEM, library=folder / "library", loss=0.05, demands=[range(1, 7)] * 3
    )
    assert 1 < counted / (predicted.sent_rate * SIZE) <= 1.10
    for host in network.users:
        assert 0.03 < host.dropped() / (counted / 1274) < 0.07


def test_a_user_whose_network_blocks_multicast_is_told_so(network, folder):
    network.users[0].drop("ip daddr 224.0.0.0/4")
    server = lan.start_server(network.server, folder, "--timeout", 2, window=1)
    blocked, other = (lan.start_fetch(network, folder, user) for user in (0, 1))
    with pytest.raises(RuntimeError, match=f"may block multicast to {lan.GROUP}"):
        finished(blocked)
    finished(other)
    lan.check_file(folder, 1)
    server.terminate()
    assert (blocked.returncode, json.loads(finished(server))["served"]) == (1, 1)


def test_the_group_goes_on_without_a_user_who_dies_or_goes_deaf(network, folder):
    flags = "--rounds", 1, "--timeout", 2, "--link-rate", "20Mbit/s"
    server = lan.start_server(network.server, folder, *flags)
    dead, deaf, *others = (lan.start_fetch(network, folder, user) for user in range(6))
    while network.server.counted_bytes() < 100_000:
        assert server.poll() is dead.poll() is None
    dead.kill()
    network.users[1].drop("ip protocol udp")
    for user, child in enumerate(others, start=2):
        finished(child)
        lan.check_file(folder, user)
    assert (deaf.wait(60), json.loads(finished(server))["served"]) == (1, 4)
    assert not (folder / "got-1").exists()


@pytest.mark.parametrize(("flags", "ttl"), [((), 1), (("--ttl", 3), 3)])
def test_multicast_stays_on_the_link_unless_asked(network, folder, flags, ttl):
    network.users[0].drop(f"ip protocol udp ip ttl != {ttl}")
    lan.start_server(network.server, folder, *flags, window=0)
    finished(lan.start_fetch(network, folder, 0))
    assert network.users[0].dropped() == 0
