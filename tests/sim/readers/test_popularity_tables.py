import pytest

from placement.errors import LimitError
from sim.readers import records as results
from sim.readers.popularity import read_popularity

CLEAN = {"Amélie": 12345, "The Matrix": 2500, "007": 40}


def as_dict(counts):
    return dict(zip(counts.names, counts.counts.tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        "title,views\nAmélie,12345\nThe Matrix,2500\n007,40\n",
        "Amélie,12345\r\nThe Matrix,2500\r\n007,40",
        "12345\tAmélie\r2500\tThe Matrix\r40\t007\r",
        "Amélie 12345\nThe Matrix 2500\n007 40\n",
        "  12345 Amélie\n   2500 The Matrix\n     40 007\n",
        "name count\nAmélie 12345\nThe Matrix 2500\n007 40\n",
        'Amélie 12345\n"The Matrix" 2500\n007 40\n',
        "Film title    Page views\nAmélie        12345\nThe Matrix    2500\n007           40\n",
        "name views\nAmélie 12,345\nThe Matrix 2,500\n007 40\n",
        "Titel;Aufrufe\nAmélie;12.345\nThe Matrix;2.500\n007;40\nGesamt;14.885\n",
        "a;b\nAmélie;12 345,0\nThe Matrix;2\u00a0500\n007;40\n",
        'title,views\nAmélie,"12,345"\nThe Matrix,"2,500"\n="007",40\n',
        "sep=;\ntitle;views\nAmélie;12345\nThe Matrix;2500\n007;40\n",
        "sep=;\nAmélie;12345\nThe Matrix;2500\n007;40\n",
        "Views, by title\nYear,2024\n\ntitle,views\nAmélie,12345\n\nThe Matrix,2500\n,\n007,40\n",
        "Report\nfoo,bar\nAmélie,12345\nThe Matrix,2500\n007,40\nSource: our logs\n",
        "Report\n\nAmélie,12345\nThe Matrix,2500\n007,40\n",
        "# made today\n# title,views\nAmélie,12345\n# old,9\nThe Matrix,2500\n007,40\n",
        "#,title,year,views\n1,Amélie,2001,12345\n2,The Matrix,1999,2500\n3,007,1962,40\n",
        "1,Amélie,12345\n2,The Matrix,2500\n3,007,40\nTotal,,14885\n",
        "1 Amélie 12345\n2 The Matrix 2500\n3 007 40\n",
        ",name,n\n0,Amélie,12345\n1,The Matrix,2500\n2,007,40\n",
        "movieId,title,views\n7,Amélie,12345\n9,The Matrix,2500\n4,007,40\n",
        "title,% of views,views\nAmélie,83%,12345\nThe Matrix,17%,2500\n007,0%,40\n",
        "Amélie,12345,82.9%\nThe Matrix,2500,16.8%\n007,40,0.3%\n",
        "title,views,note\nAmélie,12345\nThe Matrix,2500,new\n007,40\n",
        "title,views,\nAmélie,12345,\nThe Matrix,2500,\n007,40,\n,14885,\n",
        "title,views\nTotal,14885\nAmélie,12345\nThe Matrix,2500\n007,40\n",
        "title,views\nAmélie,12345\nThe Matrix,2500\nSubtotal,14845\n007,40\nGrand Total,14885\n",
        "title,views\nAmélie,12000\nThe Matrix,2500\n\ufefftitle,views\n007,40\nAme\u0301lie,345\n",
        "title,views\nAmélie,12345\nThe Matrix,2500\n007,40\nTotal,14885\nAverage,4961.7\n",
        "|title|views|\n|---|--:|\n|Amélie|12345|\n|The Matrix|2500|\n|007|40|\n",
        "title,2024\nAmélie,12345\nThe Matrix,2500\n007,40\n",
        "title | views\n\x1b[32mAmélie\x1b[0m | １２３４５\nThe Matrix\0 | 2.5e3\n007 | +40\n",
        "```csv\ntitle,views\nAmélie,12345\nThe Matrix,2500\n007,40\n```\n",
    ],
)
def test_a_table_as_people_save_it(write, text):
    counts = read_popularity(write(text))
    assert as_dict(counts) == CLEAN
    assert counts.names == tuple(CLEAN)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,5\n", {"a": 5}),
        ("a,1\nb,2\nTotal,3\nc,4\n", {"a": 1, "b": 2, "Total": 3, "c": 4}),
        ("a,9\nb,5\nTotal,3\n", {"a": 9, "b": 5, "Total": 3}),
        ("a,9\nb,5\nTotal Recall,3\n", {"a": 9, "b": 5, "Total Recall": 3}),
        ("a,9\nb,5\nMax,9\n", {"a": 9, "b": 5, "Max": 9}),
        ("video,5\nname,3\n", {"video": 5, "name": 3}),
        ("#Alive,5\nUp,3\n#1 Crush,2\n", {"#Alive": 5, "Up": 3, "#1 Crush": 2}),
        ("id,views\n1899,5\n1917,3\n", {"1899": 5, "1917": 3}),
        ("007,5\n1899,3\n", {"007": 5, "1899": 3}),
        ("NA,5\nnull,3\n", {"NA": 5, "null": 3}),
        ("Apollo 13 50\nUp 3\n", {"Apollo 13": 50, "Up": 3}),
        ("Apollo 13,500\nRocky 2,300\n", {"Apollo 13": 500, "Rocky 2": 300}),
        ("name share\na 0,75\nb 0,25\n", {"a": 0.75, "b": 0.25}),
        ("a;0,125\nb;1,250\n", {"a": 0.125, "b": 1.25}),
        ("a,1.125\nb,2\n", {"a": 1.125, "b": 2}),
        ("a,75%\nb,25%\nTotal,100%\n", {"a": 0.75, "b": 0.25}),
        ("a,3000000000\nb,1\na,3000000000\n", {"a": 6e9, "b": 1}),
        ('"a, ""b""",2\n"c\nd",1\n', {'a, "b"': 2, "c\nd": 1}),
        ('"Weird Al" live\t2\n12" mix\t1\n', {'"Weird Al" live': 2, '12" mix': 1}),
    ],
)
def test_rows_that_look_like_something_else(write, text, expected):
    assert as_dict(read_popularity(write(text))) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("5\n3\n3\n", [5, 3, 3]),
        ("1\n2\n3\n", [1, 2, 3]),
        ("0.25\n0.125\n0.125\n0.5\n", [0.25, 0.125, 0.125, 0.5]),
        ("p\n0.75\n0.25\n", [0.75, 0.25]),
        ("0,75\n0,25\n", [0.75, 0.25]),
        ("Page views\n1,234\n987\n", [1234, 987]),
        ("1,234,567\n987\n", [1234567, 987]),
        ("7\n", [7]),
    ],
)
def test_a_bare_column(write, text, expected):
    counts = read_popularity(write(text))
    assert counts.names is None
    assert counts.counts.tolist() == expected


@pytest.mark.parametrize(
    ("text", "part"),
    [
        ("a,5\nb,-1\n", "row 2: the count '-1' is negative"),
        ("a,5\nb,NaN\n", "row 2: the count 'NaN' is not a number"),
        ("a,inf\nb,1\n", "row 1: the count 'inf' is not a number"),
        ("a,12x\nb,1\nc,1\nd,1\n", "row 1: the count '12x' is not a number"),
        ("5\n#N/A\n3\n", "row 2"),
        ("a,1e999\n", "too large"),
        ("a,1e308\nb,1e308\n", "too large"),
        ("a,0\nb,0\n", "are 0"),
        ("a;1,5\nb;2.5\n", "different decimal marks"),
        ("a\t1.234\nb\t567\n", "row 1: the point in '1.234' may mark decimals or thousands"),
        ("a;1.234\nb;567\n", "decimals or thousands"),
        ("a,50%\nb,30\n", "row 2: '30' stands among percentages"),
        ("title,views\na,1,234\nb,5\nc,6\n", "row 2: it has 3 cells"),
        ("title,views\na,5\n,7\n", "row 3: it has a count but no name"),
        ("title,views,downloads\na,1,2\n", "3 'downloads'. Pass --count-column"),
        ("title,2023,2024\na,1,2\n", "--count-column"),
        ("rank,title,year\n1,a,1999\n2,b,2001\n", "--count-column"),
        ("a,1999\nb,2001\nc,1984\n", "--count-column"),
        ("1,a\n2,b\n3,c\n", "--count-column"),
        ("17,a,1.2K\n4,b,3M\n", "--count-column"),
        ("17,500\n4,300\n", "--count-column"),
        ("title,url,views\na,/a,1\n", "--item-column"),
        ("movie_id,title,views\n1,Dune,5\n2,Dune,3\n", "--item-column"),
        ("a,5\nb,4\nTotal,7\n", "row 3: 'Total' may be a total or an item"),
        ("a,900\nb,400\nc,200\nYhteensä,1500\n", "row 4: 'Yhteensä' has the sum"),
        ("title,views\n", "no rows of data"),
        ("a\nb\na\n", "use --trace"),
    ],
)
def test_refusals(refusal, text, part):
    assert part in refusal(read_popularity, text)


def test_columns_by_name_or_number(write, refusal):
    text = "title,2023,2024\na,10,20\nb,1,2\n"
    path = write(text)
    assert read_popularity(path, count_column="2024").counts.tolist() == [20, 2]
    assert read_popularity(path, count_column="2", item_column="TITLE").counts.tolist() == [10, 1]
    assert "matches no column" in refusal(read_popularity, text, count_column=0)
    assert "are both column 1" in refusal(read_popularity, text, count_column=1, item_column=1)


def test_a_header_of_digits_comes_before_a_number(write):
    path = write("title,1,2\na,10,20\n")
    assert read_popularity(path, count_column="2").counts.tolist() == [20]
    assert read_popularity(path, count_column=2).counts.tolist() == [10]


def test_notes_account_for_every_row(write):
    assert read_popularity(write("Top\ntitle,views\na,5\n\nb,\nc,2\nTotal,7\n")).notes == (
        "Read 2 rows: counts from column 2 ('views'), names from column 1 ('title').",
        "Row 2 is the header.",
        "Skipped 1 row: a title or comment above the table (row 1).",
        "Skipped 1 row: blank (row 4).",
        "Skipped 1 row: no count (row 5).",
        "Skipped 1 row: a total (row 7).",
    )


def test_too_many_items(write, monkeypatch):
    monkeypatch.setattr(results, "MAX_ITEMS", 2)
    with pytest.raises(LimitError, match="more than 2 distinct items"):
        read_popularity(write("a,1\nb,1\nc,1\n"))


def test_a_table_that_memory_cannot_hold_is_refused_with_advice_on_the_table(tmp_path, monkeypatch):
    def no_memory(*_):
        raise MemoryError

    monkeypatch.setattr("sim.readers.popularity.read_amounts", no_memory)
    (tmp_path / "counts.json").write_text('{"a": 3, "b": 2}')
    with pytest.raises(LimitError, match=r"counts\.json.*not enough memory.*most popular items"):
        read_popularity(tmp_path / "counts.json")
