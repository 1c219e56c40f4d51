"""Sites and byte ranges, which are part of an item."""

import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.readers.tables.ranges import MARK, byte_range, range_bytes
from sim.readers.trace import count_trace, read_requests
from tests.doubts import doubts


def records(*rows):
    return "".join(json.dumps(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    "key", ["ClientRequestHost", "RequestHost", "http_host", "server_name", "vhost", "url.domain"]
)
@pytest.mark.parametrize("target", ["/live", "GET /live HTTP/1.1"])
def test_equal_paths_on_two_sites_are_two_items(write, key, target):
    rows = [{"ClientHost": "pc1.lan", key: site, "path": target} for site in ("a.tv", "B.tv:443")]
    read = read_requests(path := write(records(*rows)))
    assert (read.names, read.client_names) == (("a.tv/live", "b.tv/live"), ("pc1.lan",))
    assert not doubts(count_trace(path))
    alone = count_trace(path, item_column="path")
    assert alone.names == ("/live",)
    assert "2 sites" in doubts(alone)[0]


def test_a_bare_host_is_a_site_only_beside_addresses_and_then_a_doubt(write):
    read = read_requests(write("host,url\npc1.lan,/a\npc2.lan,/a\n"))
    assert (read.names, read.client_names) == (("/a",), ("pc1.lan", "pc2.lan"))
    counts = count_trace(write("host,ip,url\na.tv,10.0.0.1,/a\nb.tv,10.0.0.2,/a\n"))
    assert counts.names == ("a.tv/a", "b.tv/a")
    assert "--item-column 3" in doubts(counts)[0]


@pytest.mark.parametrize(
    "text",
    [
        "url,status,bytes,range\n/f,206,7,bytes=0-99\n/f,206,9,bytes=100-149\n/f,200,500,bytes=0-9\n",
        "url,code,size,range_start,range_end\n/f,206,500,0,99\n/f,206,500,100,149\n/f,200,500,,\n",
        "url,size,Range,Content-Range\n/f,1,bytes=0-99,bytes 0-99/500\n"
        "/f,1,bytes=100-,bytes 100-149/150\n/f,500,bytes=0-,bytes 0-499/500\n",
        "#Fields: cs-uri sc-status sc-bytes cs(Range)\n"
        "/f 206 400 bytes=0-99\n/f 206 350 bytes=100-149\n/f 206 500 bytes=0-\n",
        records(
            {"request": {"uri": "/f", "headers": {"Range": ["bytes=0-99"]}}, "size": 1},
            {"request": {"uri": "/f", "headers": {"Range": ["bytes=100-149"]}}, "size": 1},
            {"request": {"uri": "/f", "headers": {}}, "size": 500},
        ),
    ],
    ids=["request", "ends", "response", "w3c", "json"],
)
@pytest.mark.parametrize("reader", [count_trace, read_requests])
def test_a_range_is_part_of_the_item_and_gives_its_size(write, reader, text):
    read = reader(write(text), use_sizes=True)
    assert read.names == ("/f#bytes=0-99", "/f#bytes=100-149", "/f")
    assert read.sizes.tolist() == [100, 50, 500]
    assert not doubts(read)


def test_ranges_alone_give_sizes_and_outlast_the_query(write):
    path = write("url,range\n/f?t=1,bytes=0-9\n/f?t=2,0-9\n/f?t=3,bytes=-5\n")
    counts = count_trace(path, use_sizes=True, strip_query=True, item_column="url")
    assert counts.names == ("/f#bytes=0-9", "/f#bytes=-5")
    assert (counts.counts.tolist(), counts.sizes.tolist()) == ([2, 1], [10, 5])


def test_an_open_range_has_the_size_that_was_logged(write):
    path = write("url,bytes,range\n/f,40,bytes=60-\n/f,30,bytes=60-99999999999999999\n")
    counts = count_trace(path, use_sizes=True)
    assert (counts.names, counts.sizes.tolist()) == (("/f#bytes=60-",), [40])


@pytest.mark.parametrize(
    "line",
    [
        '::1 - - [01/Feb/2024:00:00:00 +0000] "GET /f HTTP/1.1" {} 5',
        '{{"url": "/f", "status": {}}}',
        '{{"url": "/f", "status": {}, "range": "items=3"}}',
        "1706745600.5 12 10.0.0.1 TCP_MISS/{} 5 GET http://e.org/f -",
    ],
)
def test_partial_responses_without_a_range_are_a_doubt(write, line):
    whole = f"{line.format(200)}\n" * 999
    assert not doubts(count_trace(write(whole)))
    counts = count_trace(write(whole + line.format(206)))
    assert counts.counts.tolist() == [1000]
    assert "(status 206) count as whole files in 1 of 1,000 rows" in doubts(counts)[0]


@given(st.lists(st.tuples(st.integers(0, 50), st.integers(0, 50)), min_size=1, max_size=3))
def test_a_range_has_as_many_bytes_as_its_slices(spans):
    cell = "bytes=" + ", ".join(f"{first}-{first + more}" for first, more in spans)
    slices = [bytes(101)[first : first + more + 1] for first, more in spans]
    assert range_bytes("/f" + MARK + byte_range(cell)) == len(b"".join(slices))
