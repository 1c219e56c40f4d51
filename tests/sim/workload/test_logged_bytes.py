"""What is said where a log's bytes are not those that are simulated."""

import pytest

import codedcache
from codedcache.summaries.summary import summary
from tests.doubts import doubts


@pytest.fixture
def log(tmp_path):
    def log(*rows, head="url,bytes"):
        lines = [f"{i // 2},c{i % 2},{row}\n" for i, row in enumerate(rows)]
        (path := tmp_path / "log.csv").write_text(f"time,client,{head}\n" + "".join(lines))
        return path

    return log


def replay(trace, **flags):
    flags = {"users": 2, "cache": "0B", "window": 0.5} | flags
    return codedcache.simulate(trace=trace, replay=True, no_bytes=True, **flags)


def test_ranges_of_one_file_are_not_multicast_as_one(log):
    rows = [f"/f,206,bytes={i}00-{i}99" for i in range(1, 5)]
    result = replay(log(*rows, head="url,status,range"))
    assert (result.multicast_bits, doubts(result)) == (2 * 100 * 8, [])


@pytest.mark.parametrize(("sent", "doubted"), [(500, False), (499, True), ("", False)])
def test_a_replay_of_over_twice_the_logged_bytes(log, sent, doubted):
    found = doubts(replay(log("/f,1000", "/f,1000", f"/f,{sent}", f"/f,{sent}")))
    assert len(found) == doubted
    assert all("ask for 1.953 KiB, but the log shows 998 B" in doubt for doubt in found)


def test_the_logged_bytes_are_those_sent_and_count_where_they_give_no_sizes(log):
    assert doubts(replay(log(*["/f,1000,10"] * 4, head="url,object_size,bytes_sent")))
    path = log(*["/f,1000"] * 4, "/f,lots")
    assert "--size-column" in doubts(replay(path, cache=0))[0]
    assert doubts(replay(path, cache=0, file_size=499))
    assert not doubts(replay(path, cache=0, file_size=500))


def test_a_cache_in_bytes_without_sizes(log):
    path = log("/a", "/b", head="url")
    result = codedcache.place(trace=path, cache="1kB")
    assert "every item has the default size of 64 KiB" in doubts(result)[0]
    assert summary(result).index("Warning: --cache is in bytes") < summary(result).index("7 users")
    assert doubts(codedcache.compare(trace=path, cache=["1kB", "2kB"])) == doubts(result)
    for flags in ({"cache": 1}, {"cache": "1kB", "file_size": "1kB"}):
        assert not doubts(codedcache.place(trace=path, **flags))
    assert not doubts(codedcache.place(cache="1kB"))


def test_real_files_are_whole_and_found_by_escaped_names(log, tmp_path):
    (folder := tmp_path / "films").mkdir()
    for name in ("é 1", "50%25", "50%", "a+b"):
        (folder / name).write_text("12345")
    names = ["/%C3%A9%201", "/%25C3%25A9%25201", r"/\xC3\xA9 1", "/50%25", "/a+b"]
    path = log(*(f"{name},bytes=0-1" for name in names), head="url,range")
    result = codedcache.place(trace=path, library=folder, cache=1)
    assert [file.name for file in result.top] == ["é 1", "50%25", "a+b", "50%"]
    assert [file.popularity for file in result.top] == pytest.approx([0.6, 0.2, 0.2, 0])
    assert "--library has whole files" in doubts(result)[0]
