from kwgame._util.tables import table


def test_users_text_stays_text_and_wide_letters_line_up():
    rows = [("name", "n"), ("[red]:x:\x1b", "1"), ("中文", "100")]
    assert table(rows, right=[1]).splitlines() == [
        "name            n",
        "[red]:x:\\x1b    1",
        "中文          100",
    ]


def test_only_one_column_is_wrapped():
    assert table([("a b c", "one two three")], width=14) == "a b c  one two\n       three"
    assert table([("one two three", "a b c")], width=14, wrap=0) == "one two  a b c\nthree"


def test_rows_printed_apart_line_up():
    rows = [table([row], right=[0], min_widths=[3, 2]) for row in ("abc", ("aaa", "bb", "c"))]
    assert rows == ["  a  b   c", "aaa  bb  c"]
