import io
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kwgame import InputError, KwgameError, TooLargeError, limits, read_flips
from kwgame.stream.flips import FlipReader
from kwgame.stream.flips_values import Labels

HTTH = [1, 0, 0, 1]


def read(data, faces=2, column=None, limit=limits.FLIPS, **meaning):
    data = data.encode() if isinstance(data, str) else data
    return list(FlipReader(io.BytesIO(data), "f", Labels(faces, **meaning), column, limit))


class Drip(io.BufferedIOBase):
    """A pipe that delivers these blocks, and fails the test if it is asked for more."""

    def __init__(self, *blocks):
        self.blocks = list(blocks)

    def read1(self, size):
        assert self.blocks, "it waited for input that it did not need"
        return self.blocks.pop(0)


FORMS = {
    "run": "HTTH",
    "wrapped run": "HT\nth\n",
    "digits": "1001\n",
    "digits one a line": "1\n0\n0\n1",
    "spaces": "H T  T H",
    "rows of spaces": "H T\nT H\n",
    "words": "Heads\nTAILS\ntail\nhead\n",
    "truth": "TRUE\nfalse\nFalse\ntrue\n",
    "one row": "H,T,T,H\n",
    "one row of digits": "1, 0, 0, 1\n",
    "ragged rows": "1,0,0\n1\n",
    "trailing separators": "H;\nT;\nT;\nH;\n",
    "row with a trailing comma": "H,T,T,H,\n",
    "empty first column": ",H\n,T\n,T\n,H\n",
    "printed list": "['H', 'T', 'T', 'H']",
    "floats": "1.0\n0.0\n0.0\n1.0\n",
    "savetxt": "# made by numpy\n" + "".join(f"{face:.18e}\n" for face in HTTH),
    "empty rows": "\n\nH\n\nT\n \nT\n,,\nH\n\n",
    "old Mac": "H\rT\rT\rH\r",
    "header": "result\nH\nT\nT\nH\n",
    "title and header": "Coin flips, day 1\n\nflip\n1\n0\n0\n1\n",
    "title over a row": "Run 1\nH T T H\n",
    "title with a comma over a row": "Monday, kitchen table\nH,T,T,H\n",
    "index": "trial,result\n1,H\n2,T\n3,T\n4,H\n",
    "index and digits": "trial,result\n0,1\n1,0\n2,0\n3,1\n",
    "index without a header": "1,1\n2,0\n3,0\n4,1\n",
    "pandas": ",flip\n0,1.0\n1,0.0\n2,0.0\n3,1.0\n",
    "pandas series": ",0\n0,1\n1,0\n2,0\n3,1\n",
    "column named heads": "n,heads\n1,1\n2,0\n3,0\n4,1\n",
    "column named x": "n,x\n1,1\n2,0\n3,0\n4,1\n",
    "quoted": '"n","result"\n"1","H"\n"2","T"\n"3","T"\n"4","H"\n',
    "notes": 'result,note\nH,"a, b"\nT,"two\nlines"\nT,\nH,fine\n',
    "sep line": "sep=;\nn;result\n1;H\n2;T\n3;T\n4;H\n",
    "decimal commas": "n;result\n1;1,0\n2;0,0\n3;0,0\n4;1,0\n",
    "tabs": "who\tresult\nAl B\tH\nCy\tT\nDi\tT\nEd\tH\n",
    "aligned": "n   result\n1   H\n2   T\n3   T\n4   H\n",
    "padded title": "My flips;;\n;;\nn;result;\n1;H;\n2;T;\n3;T;\n4;H;\n",
    "names without a header": "alice,H\nbob,T\ncarol,T\ndave,H\n",
    "quoted empty row under a title": 'My report\n""\nresult\nH\nT\nT\nH\n',
    "metadata": "Session,1\nn,result\n1,H\n2,T\n3,T\n4,H\n",
    "code page": "Würfe im März\nname;result\nJörg;H\nZoë;T\nRené;T\nSøren;H\n".encode("cp1252"),
}


@pytest.mark.parametrize("data", FORMS.values(), ids=FORMS)
@pytest.mark.parametrize("faces", [2, None])
def test_forms_that_people_keep(data, faces):
    assert read(data, faces=faces) == HTTH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_with_windows_line_ends(encoding, tmp_path):
    (path := tmp_path / "f.csv").write_bytes(FORMS["index"].replace("\n", "\r\n").encode(encoding))
    assert read_flips(path) == HTTH


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("H\nT\nX\nH\n", "line 3: 'x' is not a flip"),
        ("X\nH\nT\n", "line 1: 'x' is not a flip"),
        ("Haeds\ntails\nheads\n", "line 1: 'haeds'"),
        ("Haeds Tials\nheads tails tails\n", "line 1: 'haeds'"),
        ("edge\nH\nT\n", "line 1: 'edge'"),
        ("HTXH\nHHTT\n", "line 1: 'htxh'"),
        ("H,T,X,H\nH,T,T,H\n", "line 1: 'x'"),
        ("H,T,X,H\n", "line 1: 'x'"),
        ("HTHTHTHTHTJHT", "'j' at character 11"),
        ("result\nedge\nH\nT\n", "line 2: 'edge'"),
        ("result\non edge\nH\nT\n", "line 2: 'on'"),
        ("n,result\n1,X\n2,T\n3,H\n4,H\n", "line 2: 'x'"),
        ("n,result\n1,edge\n2,T\n3,H\n4,H\n", "line 2: 'edge'"),
        ("who,result\nalice,edge\nbob,T\ncarol,H\n", "line 2: 'edge'"),
        ("alice,X\nbob,T\ncarol,H\n", "line 1: 'x'"),
        ("alice,\nbob,T\ncarol,H\n", "line 1: a flip is missing"),
        ("n,result\n1,H\n2,\n3,T\n", "line 3: a flip is missing"),
        ("n,result\n1,H\n2\n3,T\n", "line 3: a flip is missing"),
        ('result\n1.0\n""\n0.0\n', "line 3: a flip is missing"),
        ('result\n""\n1.0\n0.0\n', "line 2: a flip is missing"),
        ("H,T,,H\n", "line 1: a flip is missing"),
        ("result\nH\n#N/A\nT\n", "line 3: a flip is missing.*'#n/a'.*--skip-missing"),
        ("1\n0\n11\n0\n", "line 3: 11 is no face"),
        ("1\n0.5\n0\n", "line 2: '0.5'"),
        ("1\n2\n2\n1\n", "line 2: 2 is no face.*--heads"),
        ("a,b\nH,T\nT,T\nH,H\n", r"line 2: cannot tell.* 1 \('a'\) or 2 \('b'\)"),
        ("1,0\n0,0\n1,1\n", "line 1: cannot tell"),
        ("heads\n1\n0\n1\n", "line 1: 'heads' is spelt unlike"),
        ("0\nH\nT\n", "line 1: '0' is spelt unlike"),
        ("n,result\n1,1\n2,x,0\n3,0\n4,1\n", "line 3: it has 3 cells"),
        ('result,note\nH,"open\nT,x\nH,y\n', "line 2: a quote opens"),
        ("pass\nfail\npass\n", "'pass' is not a flip.*--heads"),
        (b"PK\x03\x04\x14\x00\x00", "line 1: not a whole gzip or xlsx file"),
        (b"\xd0\xcf\x11\xe0\x00\x00", "line 1: this is not text"),
    ],
)
def test_nothing_is_dropped_or_guessed(data, message):
    with pytest.raises(InputError, match=message):
        read(data)


@pytest.mark.parametrize(
    ("data", "column", "flips"),
    [
        ("a,b\nH,T\nT,T\n", "B", [0, 0]),
        ("a,b\nH,T\nT,T\n", 1, [1, 0]),
        ("H,T\nT,T\n", "2", [0, 0]),
        ("H,T\nT,T\n", "all", [1, 0, 0, 0]),
        ("heads\n0\n1\n", "heads", [0, 1]),
        ("0\n1\n1\n", "0", [1, 1]),
        ("Title\nmy flip\nH\nT\n", "my flip", [1, 0]),
        ("n;Münze\n1;H\n".encode("cp1252"), "Münze", [1]),
    ],
)
def test_a_column_settles_the_doubt(data, column, flips):
    assert read(data, column=column) == flips


@pytest.mark.parametrize(
    ("column", "message"), [("c", "there are 'a', 'b', 'b'"), ("b", "2 columns"), (4, "only 3")]
)
def test_a_bad_column_is_explained(column, message):
    with pytest.raises(InputError, match=message):
        read("a,b,b\nH,T,T\n", column=column)


def test_a_gap_in_another_column_does_not_make_a_header():
    assert read("n,flip\nNaN,1\n2,0\n3,0\n4,1\n") == HTTH


def test_dice():
    assert read("0122", faces=3) == read("0122", faces=None) == [0, 1, 2, 2]
    assert read("10\n11\n3\n", faces=12) == read("10\n11\n3\n", faces=None) == [10, 11, 3]
    assert read("n,roll\n1,5\n2,0\n3,2\n", faces=6) == [5, 0, 2]
    with pytest.raises(InputError, match="coin's side"):
        read("H\nT\n", faces=3)


@pytest.mark.parametrize("data", ["3\n1\n6\n2\n", "3162", "n,roll\n1,3\n2,1\n3,6\n", "6 6 6"])
def test_a_die_counted_from_one(data):
    assert read(data, faces=6) == [int(roll) - 1 for roll in re.findall(r"[1-6](?!,)", data)]


def test_a_pipe_of_rolls_from_one_is_never_read_both_ways():
    assert next(iter(FlipReader(Drip(b"3\n1\n6\n"), "f", Labels(6)))) == 2
    with pytest.raises(InputError, match=r"line 3: 6 is no face.*--labels"):
        list(FlipReader(Drip(b"3\n1\n", b"6\n"), "f", Labels(6)))


@pytest.mark.parametrize("data", ["", "\n\n", "n,result\n"])
def test_no_flips_yet(data):
    assert read(data) == []


def test_a_fault_far_past_the_sample_has_its_line():
    rows = "".join(f"{n},{'HT'[n % 2]}\n" for n in range(3000))
    assert read("n,result\n" + rows) == [1, 0] * 1500
    with pytest.raises(InputError, match="line 3002"):
        read("n,result\n" + rows + "3000,?\n")


def test_limits(tmp_path):
    assert len(read("HT" * 500_000, limit=10**6)) == 10**6
    with pytest.raises(TooLargeError, match="limit is 3"):
        read("HTTH", limit=3)
    with open(path := tmp_path / "huge", "wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(TooLargeError):
        read_flips(path)
    for unreadable in (tmp_path, tmp_path / "absent", "nul\0"):
        with pytest.raises(InputError, match="cannot read"):
            read_flips(unreadable)


@pytest.mark.parametrize(
    "blocks",
    [
        [b"H\n", b"T\n", b"T\n", b"H\n"],
        [b"result\n", b"1\n0", b"\n0\n1\n"],
        [b"n,result\n", b"1,H\n", b"2,T\n", b"3,T\n", b"4,H\n"],
        [b"1,1\n", b"2,0\n", b"3,0\n", b"4,1\n"],
        [b"H,T,T\n", b"H\n"],
        [b"Run 1\n", b"H\n", b"T\n", b"T\n", b"H\nnot a flip\n"],
        [b"result,note\n", b'H,"two\n', b'lines"\n', b'T,"two\n', b'more"\nT,\n', b"H,\n"],
        [b'{"flip": "H"}\n', b'{"new": 7, "flip": "T"}\n', b"{\n", b'"flip": 0}\n{"flip": 1}\n'],
        [b"HTTHHHHH"],
        [b"heads tails ta", b"ils h", b"eads "],
        [b"\xff", b"\xfeH", b"\0\n\0T\0T\0H\0\n\0"],
    ],
)
def test_a_pipe_is_read_no_further_than_needed(blocks):
    with Drip(*blocks) as pipe:
        flips = iter(FlipReader(pipe, "f", Labels(2)))
        assert [next(flips) for _ in range(4)] == HTTH


@pytest.mark.slow
@given(
    flips=st.lists(st.integers(0, 1), min_size=4, max_size=30),
    spelling=st.sampled_from([("T", "H"), ("0", "1"), ("tails", "Heads"), ("0.0", "1.0")]),
    separator=st.sampled_from(",;\t "),
    shape=st.sampled_from(["row", "column", "table"]),
    title=st.sampled_from(["", "Coin flips of the day\n"]),
    size=st.integers(1, 40),
)
def test_what_is_written_is_read_from_a_file_and_from_a_pipe(
    flips, spelling, separator, shape, title, size
):
    cells = [spelling[face] for face in flips]
    table = [f"{n}{separator}{text}" for n, text in [("n", "result"), *enumerate(cells, 1)]]
    lines = {"row": [separator.join(cells)], "column": cells, "table": table}[shape]
    data = (title + "\n".join(lines) + "\n").encode()
    assert read(data) == flips
    with Drip(*(data[at : at + size] for at in range(0, len(data), size)), b"") as pipe:
        assert list(FlipReader(pipe, "f", Labels(2))) == flips


PIECES = [
    *'HT012,;\t\n\n\n "#',
    "heads",
    "result",
    "sep=;",
    "1.0",
    '""',
    "\r",
    "é",
    "9" * 5000,
    "x",
    '{"flip":1}',
    "NA",
    "yes",
]


@settings(max_examples=400)
@given(
    data=st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=25).map("".join),
    column=st.sampled_from([None, None, None, "result", "2", "all", "", 0]),
    faces=st.sampled_from([None, 2, 3, 12]),
    meaning=st.sampled_from([{}, {}, {"heads": "x"}, {"labels": "x,H"}, {"skip_missing": True}]),
)
def test_any_bytes_give_faces_or_our_error(data, column, faces, meaning):
    try:
        flips = read(data, column=column, faces=faces, **meaning)
    except KwgameError:
        return
    assert all(0 <= face < (faces or limits.FACES) for face in flips)


@pytest.mark.parametrize(
    "text",
    ["[1] 0 0 1 0 0", " [1] 0 0 1\n[4] 0 0\n", '[1] "T" "T" "H" "T" "T"\n', "[0] [0] [1] [0] [0]"],
)
def test_the_positions_that_r_prints_are_not_flips(tmp_path, text):
    (tmp_path / "r.txt").write_text(text)
    assert read_flips(tmp_path / "r.txt") == [0, 0, 1, 0, 0]
