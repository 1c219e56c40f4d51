"""Sizes, counts and times, and what is said about the columns that were chosen."""

import csv
import io
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sim.readers.popularity import read_popularity
from sim.readers.trace import count_trace, read_requests
from tests.doubts import doubts
from tests.sim.readers.text.test_file_forms import workbook


@pytest.mark.parametrize(
    ("text", "sizes"),
    [
        ("item,bytes\na,5\nb,-\na,7\nc,0\na,\n", [7, 0, 0]),
        ("item,size\na,1.5 kB\nb,2KiB\nc,3\n", [1500, 2048, 3]),
        ("item;size_mb\na;1,5\nb;2\n", [1_500_000, 2_000_000]),
        ("item\tfile size\na\t1.234\nb\t5,678\n", [1234, 5678]),
        ("item,request_size,objectSize,bytes_sent\na,1,2,3\n", [2]),
    ],
)
def test_sizes(write, text, sizes):
    assert count_trace(write(text), use_sizes=True).sizes.tolist() == sizes


def test_sizes_of_a_table(write):
    counts = read_popularity(write("title,views,len\na,1,9\nb,2,4\na,3,5\n"), size_column="len")
    assert (counts.counts.tolist(), counts.sizes.tolist()) == ([4, 2], [9, 4])


def test_a_message_says_when_the_column_was_chosen(refusal):
    text = "time,item,size\n1,a,5\n2,a,5\n3,a,5\nsoon,a,big\n"
    assert "chose column 3 ('size')" in refusal(count_trace, text, use_sizes=True)
    assert "chose" not in refusal(count_trace, text, size_column=3)
    assert "chose column 1 ('time')" in refusal(read_requests, text)
    assert "chose column 2 ('views')" in refusal(read_popularity, "title,views\na,1\nb,x\n")


@pytest.mark.parametrize("rest", ["b,7,\nc,8,\n", "b,7,\nc,8,2\nd,1,1\n"])
def test_a_count_column_with_gaps_is_not_chosen_silently(write, refusal, rest):
    text = "title,hours_viewed,views\na,9,3\n" + rest
    message = refusal(read_popularity, text)
    assert "'hours_viewed'" in message and "'views'" in message and "delete" not in message
    assert read_popularity(write(text), count_column="views").names[0] == "a"


def test_repeated_numbers_may_be_a_trace(write):
    assert "--trace" in read_popularity(write("8\n31\n8\n5\n")).notes[-1]


def test_a_row_may_stand_for_several_requests(write, refusal):
    text = "op_time,key,op_count\n2,k,3\n1,j,2\n3,j,0\n4,k,1\n"
    assert count_trace(write(text), count_column="op_count").counts.tolist() == [4, 2]
    assert read_requests(write(text), count_column=3).times.tolist() == [1, 1, 2, 2, 2, 4]
    assert "--count-column 3" in count_trace(write(text)).notes[-1]
    assert "row 6" in refusal(read_requests, text + "5,k,0.5\n", count_column=3)
    assert "limited" in refusal(read_requests, text + "5,k,999999999999\n", count_column=3)


@pytest.mark.parametrize(
    ("head", "first", "second", "flags"),
    [
        ("time,item", 133500000000000000, 133500000020000000, {}),
        ("time,item", 638400000000000000, 638400000020000000, {}),
        ("time,item", 0, 20000000, {"time_unit": "ticks"}),
        ("time_ms,item", 0, 2000000, {"time_unit": "us"}),
        ("# time (ms),item", 500, 2500, {}),
        ("# Timestamps are in microseconds\ntime,item", 0, 2000000, {}),
        ("time,item", "Dec 31 23:59:59", "Jan  1 00:00:01", {}),
        ("time,item", "Feb 28 23:59:59", "Mar  1 00:00:01", {}),
        ("time,item", "12-31 23:59:59", "01-01 00:00:01", {}),
    ],
)
@pytest.mark.parametrize("step", [1, -1])
def test_two_seconds(write, head, first, second, flags, step):
    rows = [f"{first},a", f"{second},b"][::step]
    read = read_requests(write("\n".join([head, *rows])), **flags)
    assert [read.names[i] for i in read.items] == ["a", "b"]
    assert read.times[1] - read.times[0] == pytest.approx(2, abs=1e-4)


def test_a_unit_in_a_spaced_header(write):
    assert read_requests(write("# time (ms) item\n500 a\n")).times.tolist() == [0.5]


def test_a_no_break_space_is_a_space(write):
    assert count_trace(write("item\nA b\nA\u00a0b\n")).counts.tolist() == [2]


def test_any_sheet(write, refusal):
    book = workbook(A=[["a", 1]], Films=[["b", 2]])
    for sheet in ("films", 3, "3"):
        assert read_popularity(write(book), sheet=sheet).names == ("b",)
    assert "They are: 1 'Sheet', 2 'A', 3 'Films'" in refusal(read_popularity, book, sheet="x")


@given(st.lists(st.text('ab, "\n', max_size=300), min_size=1, max_size=200))
def test_valid_csv_is_never_guessed_at(tmp_path_factory, comments):
    rows = [[i, f"v{i % 3}", comment] for i, comment in enumerate(comments)]
    csv.writer(text := io.StringIO()).writerows([["time", "item", "comment"], *rows])
    (path := tmp_path_factory.mktemp("csv") / "trace").write_text(text.getvalue(), newline="")
    read = read_requests(path)
    assert [read.names[i] for i in read.items] == [row[1] for row in rows]


def test_a_cell_of_several_lines_is_reported(write):
    counts = count_trace(write('t,item,agent\n1,a,"open\n2,b,x\n3,b,shut"\n'))
    assert counts.names == ("a",)
    assert "runs over 3 lines" in counts.notes[-1]


@pytest.mark.parametrize(
    "record",
    [
        {"httpRequest": {"requestSize": 1, "responseSize": 9}},
        {"payload": {"bytes_sent": 11, "body_bytes_sent": 9}},
        {"request": {"size": 1}, "log": {"objectSize": 9}},
        {"RequestContentSize": 1, "DownstreamContentSize": 9},
        {"contentlength": 9},
    ],
)
def test_sizes_under_compound_keys(write, record):
    path = write(json.dumps([{"url": "/a"} | record]))
    assert count_trace(path, use_sizes=True).sizes.tolist() == [9]


@pytest.mark.parametrize("duration", ["request_time", "req_time_ms", "time"])
@pytest.mark.parametrize("stamp", ["date", "timestamp"])
def test_a_duration_is_not_the_time(write, duration, stamp):
    rows = [f"{took},2024-01-01 00:00:0{i},a\n" for i, took in enumerate([0.2, 0.9, 0.1, 0.5, 0.3])]
    times = read_requests(write(f"{duration},{stamp},item\n" + "".join(rows))).times
    assert (times - times[0]).tolist() == [0, 1, 2, 3, 4]


def test_a_time_that_its_values_do_not_bear_out(write, refusal):
    rows = "3,a,2020-01-01\n1,a,2020-01-01\n2,b,2019-01-01\n"
    assert "--time-column" in refusal(read_requests, "time,item,released\n" + rows)
    rising = write("time,item,released\n" + "".join(sorted(rows.splitlines(True))))
    assert read_requests(rising).times.tolist() == [1, 2, 3]
    assert read_requests(write("request_time,item\n3,a\n1,a\n2,a\n")).times is None
    assert read_requests(write("request_time,item\n1,a\n2,a\n")).times.tolist() == [1, 2]


def test_a_unit_in_the_header_that_the_values_contradict(write):
    rows = ",item\n1704067200.25,a\n1704067202.25,a\n"
    for header, apart, doubted in (("msec", 2, 0), ("time_msec", 2, 0), ("time_ms", 0.002, 1)):
        read = read_requests(write(header + rows), time_column=1)
        assert read.times[1] - read.times[0] == pytest.approx(apart, abs=1e-6)
        assert ["--time-unit" in doubt for doubt in doubts(read)] == [True] * doubted
    assert not doubts(read_requests(write("time_ms" + rows), time_unit="ms"))


def test_serial_numbers_are_no_counts(write):
    def doubted(head, numbers):
        rows = "".join(f"{i},a,{number}\n" for i, number in enumerate(numbers))
        return bool(doubts(count_trace(write(f"{head},item,requests\n{rows}"))))

    assert not doubted("time", [71, 72, 74, 73, 80])
    assert doubted("time", [7, 2, 9, 1, 5])
    assert doubted("time", [1, 1, 2, 3, 4])
    assert doubted("rank", [80, 74, 73, 72, 71])


def test_a_proxy_s_tunnels_do_not_hide_its_urls(write):
    rows = ["CONNECT e.org:443"] * 5 + ["GET http://e.org/a"]
    path = write("".join(f"170674560{i} 10.0.0.1 {row} DIRECT\n" for i, row in enumerate(rows)))
    assert count_trace(path).names == ("e.org:443", "http://e.org/a")


def test_a_separator_inside_quotes_separates_nothing(write):
    path = write('1706745600 "GET /a HTTP/1.1" "A (b; c, d)"\n' * 2)
    assert count_trace(path).names == ("/a",)


def test_numbers_after_a_name_are_fields_if_columns_are_numbered(write):
    path = write("1 GET k1 50\n2 GET k1 50 0 9\n3 GET k2 70 10 19\n")
    counts = count_trace(path, item_column=3, size_column=4)
    assert (counts.names, counts.sizes.tolist(), doubts(counts)) == (("k1", "k2"), [50, 70], [])
    counts = count_trace(path, item_column=3)
    assert (counts.names, len(doubts(counts))) == (("k1", "k2"), 1)
    counts = count_trace(write("time item size\n1 Apollo 13 50\n2 Up 70\n"))
    assert (counts.names, len(doubts(counts))) == (("Apollo 13", "Up"), 1)
    counts = count_trace(write("1 Apollo 13 50\n2 Top Gun 70\n3 Up 9\n"), item_column=2)
    assert (counts.names, doubts(counts)) == (("Apollo 13", "Top Gun", "Up"), [])


@pytest.mark.parametrize("stray", ["cat:,no,file", "Killed", "sh: no, such, file, or, folder"])
@pytest.mark.parametrize("before", [3, 3000])
def test_a_stray_line_is_no_request(write, stray, before):
    rows = "1706745600,a,200\n"
    read = read_requests(write(f"time,item,status\n{rows * before}{stray}\n{rows * 3000}"))
    assert (read.names, len(read.items)) == (("a",), before + 3000)
    assert f"Skipped 1 row: not in the log's format (row {before + 2})." in read.notes


def test_a_trace_without_a_repeat_is_a_doubt(write):
    text = "".join(f'ts={i} path=/a agent="{"x " * (i % 3)}"\n' for i in range(30))
    assert "--log-format" in doubts(count_trace(write(text)))[0]


def test_the_only_column_of_numbers_is_the_count_with_a_doubt(write, refusal):
    counts = read_popularity(write("Film,Premiere,Minutes watched\nA,2020-02-02,80\nB,,6\n"))
    assert counts.counts.tolist() == [80, 6]
    assert "'Minutes watched'" in doubts(counts)[0]
    for header in ("size", "status", "year"):
        assert "--count-column" in refusal(read_popularity, f"url,{header}\n/a,200\n/b,404\n")
