"""Real files: their own labels, other columns, rows that are not flips, and other formats."""

import csv
import gzip
import io
import json
import random
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import kwgame
from kwgame import InputError, Stream, TooLargeError, limits, read_flips
from kwgame.stream.flips import FlipReader
from kwgame.stream.flips_values import Labels

D6 = ("--p1", ",".join(["1/6"] * 6), "--p2", "0.15,0.15,0.15,0.15,0.15,0.25")
SHIFTS = "unit,night_shift,result/1,0,yes/2,0,yes/3,1,yes/4,0,no/5,0,yes"
LATE_KEY = '{"id":1,"cached":false}/{"id":2,"cached":false,"passed":true}'
GERMAN = "Wurf;Münze;Ergebnis/1;1;Zahl/2;1;Zahl/3;1;Kopf"


def read(text, faces=2, column=None, **meaning):
    """The faces as digits. In `text`, a slash ends a line."""
    file = io.BytesIO(text.replace("/", "\n").encode())
    return "".join(map(str, FlipReader(file, "f", Labels(faces, **meaning), column)))


def write(text):
    Path("f").write_text(text.replace("/", "\n"), "utf-8")
    return "f"


@pytest.mark.parametrize(
    ("text", "options", "faces"),
    [
        (SHIFTS, {}, "11101"),
        (SHIFTS, {"column": "night_shift"}, "00100"),
        (SHIFTS, {"heads": "No"}, "00010"),
        (SHIFTS.replace("yes", "pass").replace("no", "fail"), {"heads": "pass"}, "11101"),
        (GERMAN, {"heads": "Kopf"}, "001"),
        (GERMAN, {"labels": "Kopf,Zahl"}, "110"),
        (GERMAN, {"heads": "Kopf", "column": "Ergebnis"}, "001"),
        ("Wurf;Ergebnis/1;Zahl/2;Kopf/3;Kopf", {"heads": "Kopf"}, "011"),
        ("Ergebnis/Zahl/Kopf/Kopf", {"heads": "Kopf", "column": "Ergebnis"}, "011"),
        ("name,passed/Al,yes/Bo,no/Cy,yes", {}, "101"),
        ("team,wl/Rams,W/Jets,L/Bills,W", {"heads": "W"}, "101"),
        ("yes/NO/Yes", {}, "101"),
        ("No,Result/1,H/2,T/3,T", {}, "100"),
        ("flip,checked/H,yes/T,yes/T,no", {}, "100"),
        ("site,result/a,1/b,0/a,1", {}, "101"),
        ("coin,result/penny,1/dime,0/penny,1", {}, "101"),
        ("W L L W", {"heads": "W"}, "1001"),
        ("L,W,W,W", {"heads": "W"}, "0111"),
        ("WLLW/LW", {"heads": "w"}, "100101"),
        ("result/-1/1/−1/+1.0", {"heads": 1}, "0101"),
        ("n,x/1,-1/2,1/3,1/4,-1", {"heads": "-1"}, "1001"),
        ("n,x/1,2/2,1/3,1/4,2", {"labels": "1,2"}, "1001"),
        ("1/0/0", {"heads": 0}, "011"),
        ("result/no defect/defect/no defect", {"heads": "defect"}, "010"),
        ("result/fail/fail", {"heads": "pass"}, "00"),
        ("game,score/1,win/2,draw/3,loss", {"faces": 3, "labels": ["loss", "draw", "win"]}, "210"),
        ("roll/1/6/4/1/2/1", {"faces": 6}, "053010"),
        ("roll/1/1/4", {"faces": 6, "labels": range(1, 7)}, "003"),
        ("roll/10/3/10/7", {"faces": 10}, "9296"),
        ("roll/10/10", {"faces": 10}, "99"),
        ("toss,tails/1,1/2,1/3,0", {}, "001"),
        ("toss,is_tail/1,true/2,true/3,false", {}, "001"),
        ("toss,heads_or_tails/1,1/2,1/3,0", {}, "110"),
        ("toss,details/1,1/2,1/3,0", {}, "110"),
        ("toss,tails/1,1/2,1/3,0", {"heads": 1}, "110"),
        ("Heads,Tails/1,0/0,1", {"column": "all"}, "1001"),
        ("Heads,Tails/1,0/0,1", {"column": 2}, "10"),
        ("commit,passed/3fa1c2e,1/90b7d11,1/7c04e9a,0/e52ab60,1", {}, "1101"),
        ("commit,passed/3fa1c2e,1/90b7d11,1/7c04e9a,0/e52ab60,1", {"column": "passed"}, "1101"),
        ("commit,side/f2ffb9b,T/550f417,H/9855d29,H", {}, "011"),
        ("patient,fitness,response/1,good,yes/2,average,no/3,poor,yes", {}, "101"),
        ("fitness,y/good,1/poor,1/average,1", {}, "111"),
        ("firm,passed/Shell,1/Esso,1/Total,0/BP,1", {}, "1101"),
        ("note,y/fine,1/total loss,0/fine,0/total loss,1", {}, "1001"),
        ("n,result,note/1,H,fine/2,T,slow, then fast/3,T,", {}, "100"),
        ("response,name/yes,Ann Lee/no,Bo Chan/yes,Cy Diaz", {}, "101"),
        ("response,name/yes,Ann Lee/no,Bo Chan/yes,Cy Diaz", {"column": 1}, "101"),
        ("part,grade/a,OK/b,bad/c,ok", {"heads": "ok"}, "101"),
        ("shot,made,previous_result/1,1,0/2,1,1/3,0,1", {"column": "made"}, "110"),
        ("throw,who,pips/about 1,al,3/2,bo,6/3,cy,1/4,al,2", {"faces": 6}, "2501"),
        ("```csv/n,y/1,1/2,0/3,0/```", {}, "100"),
        ("Operator,Ann/Session,1/hand,heads/left,0/right,1/left,0", {}, "010"),
        ("Operator,Ann/Session,1/,heads/0,0/1,1/2,0/3,0", {}, "0100"),
        ("is_heads/1/1/0/1", {}, "1101"),
        ("trial,y,hand/1,1,left/2,0,right/3,1,right", {}, "101"),
        ("toss,night,flip/1,0,1/2,1,1/3,1,0", {}, "110"),
        ('"a" "b"/"1" 0 1/"2" 0 1/"3" 1 0', {"column": "b"}, "110"),
        ("throw,pips/1,3/2,1/3,6/4,2/5,2/6,4", {"faces": 6}, "205113"),
        ("throw/1/2/3/4/5/6", {"faces": 6, "column": "throw"}, "012345"),
        ("1/2/3/4/5/6", {"faces": 6}, "012345"),
        (LATE_KEY, {"column": "passed", "skip_missing": True}, "1"),
        ('{"score":{"passed":true}}/{"score":{"passed":false}}', {"column": "score.passed"}, "10"),
        ("Heads,Session/1,1/0,1", {"column": 1}, "10"),
        ("toss,result,total/1,H,1/2,T,1/3,H,2", {}, "101"),
        ('{"flip":"H"}/{"flip":"T"}/{"flip":"H"}', {}, "101"),
        ('{"id":7,"heads":true}//{"heads":false,"id":8}/{"id":9,"heads":true}', {}, "101"),
        ('[{"x":"W"},{"x":"L"},{"x":null}]', {"heads": "W", "skip_missing": True}, "10"),
        ('# log/[/ {/  "flip": "T"/ },/ {/  "flip": "H"/ }/]', {}, "01"),
        ("id,result/1,NA/2,1", {"skip_missing": True}, "1"),
        ("who,result/al,/bo,T/cy,NaN/di,H", {"skip_missing": True}, "01"),
        ("NA/H/T", {"skip_missing": True}, "10"),
        ("H,,T", {"skip_missing": True}, "10"),
    ],
)
def test_files_that_people_bring(text, options, faces):
    assert read(text, **options) == faces


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (GERMAN, {}, "münze.*ergebnis.*--heads"),
        ("Wurf;Münze;Ergebnis/1;1;Zahl/2;1;Zahl/3;1;Zahl", {}, "--heads"),
        (SHIFTS.replace("yes", "pass").replace("no", "fail"), {}, "'pass'.*--heads.*'result'"),
        (SHIFTS.replace("result", "passed"), {}, "night_shift.*passed.*--column"),
        ("n,group,x/1,0,-1/2,1,-1/3,1,1/4,0,-1", {}, "cannot tell which column"),
        ("call,result/H,win/T,loss/T,win", {}, "'win' is not a flip.*'result'"),
        ("guest,heads/al,TRUE/bo,FALSE", {}, "'heads' is spelt unlike"),
        ("unit,night_shift,result/1,0,/2,1,/3,1,", {}, "a flip is missing"),
        ("date,wl,score/1.1.,W,3-1/2.1.,L,0-2", {}, "'wl'.*--heads"),
        ("1", {"labels": 5}, "2 different labels"),
        ("W/L/D/W", {"heads": "W"}, "not among the labels"),
        ("result/pass/fail/pass", {"heads": "pas"}, "not among the labels"),
        ("Ergebnis/Kopf/Kopf", {"heads": "Kopf"}, "if it is a header"),
        ("Meine Liste/Ergebnis/Kopf/Kopf", {"heads": "Kopf"}, "if it is a header"),
        ("roll/12/3/11/7", {"faces": 10}, "12 is no face"),
        ("roll/0/6/2", {"faces": 6}, "line 3: 6 is no face"),
        ("side,count/heads,12/tails,88", {}, "totals"),
        ("heads,12/tails,88", {}, "totals"),
        ("day,side,freq/mon,H,7/mon,T,3/tue,H,4/tue,T,6", {}, "totals"),
        ("face,count/1,3/2,1/3,2", {"faces": 3}, "totals"),
        ("face,n/1,30/2,10/3,25", {"faces": 3}, "totals"),
        ("toss,result/1,0/2,0/3,1/Total,1", {}, "line 5.*total"),
        ("toss,result/1,0/2,0/3,1/Summe,1", {}, "line 5.*total"),
        ("toss,result/1,0/2,0/3,1/,1", {"column": "result"}, "line 5.*total"),
        ("who,result/al,0/bo,0/cy,1/Total:,1", {}, "line 5.*total"),
        ("result,who/0,al/0,bo/1,cy/1,total", {}, "line 5.*total"),
        ("unit,defect/A,0/B,0/C,1/Total defects,1", {}, "line 5.*total"),
        ("unit,defect/A,0/B,1/Subtotal,1/C,0", {}, "line 4.*total"),
        ("face,n/1,1/2,1/3,1/4,1/5,2/6,6", {"faces": 6}, "totals"),
        ("face,seen/1,1/2,1/3,1/4,1/5,2/6,6", {"faces": 6}, "totals"),
        ("shot,made,previous_result/1,1,0/2,1,1/3,0,1", {}, "'made'.*'previous_result'.*--column"),
        (LATE_KEY, {}, "'cached'.*'passed'.*--column"),
        ("throw,face/1,/2,/3,/4,/5,/6,", {"faces": 6}, "a flip is missing.*'face'"),
        ("throw,pips/1,/2,/3,/4,/5,/6,", {"faces": 6}, "cannot tell which column"),
        ("throw,who/1,al/2,bo/3,al/4,bo/5,al/6,bo", {"faces": 6}, "'al' is not a flip"),
        ("who,throw/al,1/al,2/al,3/bo,1/bo,2/bo,3", {"faces": 6}, "'al' is not a flip"),
        ("throw/1/2/3/4/5/6", {"faces": 6}, "'throw' only counts the rows"),
        ("name,a,b/Di,1,0/Lee, Ann,1,0/Ed,0,0", {"column": "b"}, "line 3: it has 4 cells"),
        ("not ok/ok/ok", {"heads": "ok"}, "if it is a header"),
        ('n,note,result/1,"two/lines",H//2,,X', {}, "line 5: 'x'"),
        ("name,result/Ann,hed/Bo,1/Cy,0/Di,1", {}, "line 2: 'hed' is not a flip"),
        ("part,ok/A,maybe/B,1/C,0/D,1", {"column": 2}, "line 2: 'maybe' is not a flip"),
        ("result/hed/1/0/1", {}, "line 2: 'hed' is not a flip"),
        ("Heads,Tails/1,0/0,1", {}, "cannot tell which column"),
        ("id,result/1,NA/2,1", {}, "line 2.*--skip-missing"),
        ('{"flip":"H"}/{"flip":', {}, "line 2: .* JSON"),
        ('{"flip":"H"}/{"toss":"T"}', {"column": "flip"}, "line 2: a flip is missing"),
        ("H", {"heads": "H", "labels": "T,H"}, "either"),
        ("1", {"faces": 6, "heads": "6"}, "either"),
        ("1", {"faces": 6, "labels": "1,2,3"}, "6 different labels"),
        ("1", {"labels": "a,A"}, "2 different labels"),
    ],
)
def test_what_is_in_doubt_is_refused(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@given(
    flips=st.lists(st.sampled_from([0, 1, None]), min_size=2, max_size=12),
    names=st.sampled_from([("fail", "pass"), ("L", "W"), ("-1", "1"), ("not ok", "ok")]),
    separator=st.sampled_from(",;\t"),
    title=st.sampled_from(["", "Results of the week/"]),
    by_heads=st.booleans(),
)
def test_a_labelled_table_reads_as_it_was_written(flips, names, separator, title, by_heads):
    cells = ["NA" if face is None else names[face] for face in [*flips, 1]]
    rows = [("unit", "result"), *((f"u{n}", text) for n, text in enumerate(cells))]
    text = title + "/".join(map(separator.join, rows))
    meaning = {"heads": names[1]} if by_heads else {"labels": names}
    expected = "".join(str(face) for face in [*flips, 1] if face is not None)
    assert read(text, skip_missing=True, **meaning) == expected


BYSTANDERS = {
    "trial": lambda row, rng: row + 1,
    "date": lambda row, rng: f"2024-03-{row % 28 + 1:02}",
    "commit": lambda row, rng: f"{rng.getrandbits(28):07x}",
    "name": lambda row, rng: rng.choice(["Ann Lee", "Bo Chan", "Cy Diaz"]),
    "fitness": lambda row, rng: ["good", "average", "poor"][row % 3],
    "seconds": lambda row, rng: f"{10 + 80 * rng.random():.2f}",
    "note": lambda row, rng: ["fine", "", "slow, then fast", "odd; redo"][row % 4],
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_generated_tables_read_as_written_and_two_outcomes_are_asked_about(seed):
    rng = random.Random(seed)
    spellings = [("0", "1"), ("no", "yes"), ("FALSE", "TRUE"), ("0.0", "1.0"), tuple("123456")]
    for _ in range(40):
        spelling, rows = rng.choice(spellings), rng.choice([8, 30, 600])
        truth = [len(spelling) - 1, 0, 0, *rng.choices(range(len(spelling)), k=rows - 3)]
        others = rng.sample(sorted(BYSTANDERS), rng.randint(1, 3))
        columns = [[key, *(BYSTANDERS[key](row, rng) for row in range(rows))] for key in others]
        name = rng.choice(["y", "passed", "response", "Ergebnis", "my score"])
        columns.insert(rng.randint(0, len(columns)), [name, *(spelling[face] for face in truth)])
        if rival := rng.random() < 0.3:
            columns.append(["previous_result", *(spelling[face] for face in [0, *truth[:-1]])])
        text = io.StringIO()
        text.write(rng.choice(["", "", "My experiment\n\n", "# exported\n"]))
        csv.writer(text, delimiter=rng.choice(",;\t|")).writerows(zip(*columns, strict=True))
        text, expected = text.getvalue(), "".join(map(str, truth))
        assert read(text, len(spelling), name) == expected, text
        if rival:
            with pytest.raises(InputError, match="previous_result"):
                read(text, len(spelling))
        else:
            assert read(text, len(spelling)) == expected, text


def test_whole_columns_are_judged():
    rolls = "".join(f"{row},{row * 7 % 5 + 1}/" for row in range(3000))
    assert read(f"n,pips/{rolls}3000,6", faces=6).endswith("5")
    late = "".join(f"{row},{row % 2},{'' if row < 2500 else 'yes'}/" for row in range(3000))
    with pytest.raises(InputError, match=r"'night'.*'passed'"):
        read("n,night,passed/" + late)


def test_gzip(tmp_path, monkeypatch):
    (path := tmp_path / "f.csv.gz").write_bytes(whole := gzip.compress(b"n,result\n1,H\n2,T\n"))
    assert read_flips(path) == [1, 0]
    path.write_bytes(whole[:-9])
    with pytest.raises(InputError, match="not a whole gzip"):
        read_flips(path)
    path.write_bytes(gzip.compress(b"H\n" * 5000))
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(TooLargeError, match="gzip file, unpacked"):  # before any of it is read
        read_flips(path)


def test_xlsx(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    rows = [["My trial"], [], ["n", "result", "note"], [1, True, 'a "b"\tc\nd'], [2, None], [3, 0]]
    for row in rows:
        book.active.append(row)
    book.save(path := tmp_path / "f.xlsx")
    assert read_flips(path, column="result", skip_missing=True) == [1, 0]


def test_sheets(cli):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.title, book.active.sheet_state = "Old", "hidden"
    book.active.append(["T", "T", "T"])
    book.create_sheet("Notes").append(["Filled in by the night shift"])
    book.create_sheet("Week 2").append(["H", "T", "H"])
    book.create_sheet("Empty")
    book.active = 1
    book.save("f.xlsx")
    assert cli("run", "fsst:3", "f.xlsx").refused("sheet 'Notes'", "--sheet", "'Week 2'")
    assert cli("run", "fsst:3", "f.xlsx", "--sheet", "Empty").refused("no flips", "'Week 2'")
    assert cli("run", "fsst:3", "f.xlsx", "--sheet", "x").refused("no sheet", "'Week 2'")
    assert cli("run", "fsst:3", write("HTH"), "--sheet", "x").refused("not one")
    assert read_flips("f.xlsx", sheet="Old") == [0, 0, 0]
    assert kwgame.exact("fsst:3", "recorded:f.xlsx,sheet=Old").decide_h2 == 1
    found = cli("run", "fsst:3", "f.xlsx", "--sheet", "week 2", "--json").json
    assert (found["sheet"], found["counts"]) == ("Week 2", [1, 2])
    del book["Notes"]
    book.save("f.xlsx")
    assert "Sheet     Week 2" in cli("run", "fsst:3", "f.xlsx").out


def write_shared_text(path, length, rows):
    """A workbook that stores one text once and shows it in every row, as Excel does."""
    pytest.importorskip("openpyxl").Workbook().save(empty := io.BytesIO())
    schemas, kind = "http://schemas.openxmlformats.org", "openxmlformats-officedocument"
    main = f'xmlns="{schemas}/spreadsheetml/2006/main"'
    cells = '<row><c t="s"><v>0</v></c></row>' * rows
    with zipfile.ZipFile(empty) as source:
        parts = {name: source.read(name).decode() for name in source.namelist()}
    parts["xl/sharedStrings.xml"] = f"<sst {main}><si><t>{'x' * length}</t></si></sst>"
    parts["xl/worksheets/sheet1.xml"] = (
        f"<worksheet {main}><sheetData>{cells}</sheetData></worksheet>"
    )
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace(
        "</Types>",
        '<Override PartName="/xl/sharedStrings.xml" '
        f'ContentType="application/vnd.{kind}.spreadsheetml.sharedStrings+xml"/></Types>',
    )
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
        for name, text in parts.items():
            packed.writestr(name, text)


def test_one_long_text_in_many_cells_counts_each_time(tmp_path, monkeypatch):
    write_shared_text(tmp_path / "f.xlsx", 30_000, 100)
    monkeypatch.setattr(limits, "FILE_BYTES", 1_000_000)
    with pytest.raises(TooLargeError, match="sheet, in characters so far, is too large: 1,020,000"):
        read_flips(tmp_path / "f.xlsx")


def test_the_options_mean_the_same_everywhere(cli):
    file = write("game,score/1,W/2,NA/3,L/4,L")
    found = cli("run", "fsst:3", file, "--heads", "W", "--skip-missing", "--json").json
    assert (found["counts"], found["skipped"], found["column_name"]) == ([2, 1], 1, "score")
    assert found["labels"] == {"w": 1, "l": 0}
    assert read_flips(file, labels="L,W", skip_missing=True) == [1, 0, 0]
    for meaning in ("heads=W", "labels=L,W"):
        assert kwgame.exact("fsst:3", f"recorded:f,{meaning},skip_missing=true").decide_h2 == 1
    stream = Stream("fsst:3", heads="W", skip_missing=True)
    assert [stream.observe(cell) for cell in ("W", float("nan"), "L", "L")][-1] == "H2"
    assert (stream.counts, stream.skipped) == ((2, 1), 1)


def test_run_says_what_it_read(cli):
    out = cli("run", "fsst:3", write(SHIFTS)).out
    assert "Column    3 (result)\nLabels    yes = heads, no = tails\n" in out
    assert "0 = heads, 1 = tails" in cli("run", "fsst:3", write("toss,tails/1,1/2,1/3,0")).out
    assert "never appears" in cli("run", "fsst:3", write("result/ok/ok"), "--heads", "good").out
    out = cli("run", "fsst:6", write("roll/1/6/4/1/2/1"), *D6).out
    assert "Column    1 (roll)\nLabels    counted from 1" in out
    assert "Warning" not in out


def test_rolls_that_could_count_from_0_or_1_are_flagged(cli):
    file = write("roll/1/1/4/1/2/1")
    assert "could be counted from 1; say which with --labels" in cli("run", "fsst:6", file, *D6).out
    done = cli("run", "fsst:6", file, *D6, "--json")
    assert done.json["warning"] in done.err
    done = cli("run", "fsst:6", file, *D6, "--labels", "1,2,3,4,5,6", "--json")
    assert (done.json["counts"], done.json["warning"]) == ([4, 1, 0, 1, 0, 0], None)
    with pytest.warns(UserWarning, match="--labels"):
        assert read_flips(file, faces=6) == [1, 1, 4, 1, 2, 1]

    test = kwgame.fsst(kwgame.Hypotheses([1 / 6] * 6, [0.15] * 5 + [0.25]), 2)
    with pytest.warns(UserWarning, match="labels="):
        kwgame.exact(test, "recorded:f")
    assert kwgame.exact(test, f"recorded:{write('roll/6/6')}").decide_h2 == 1


def test_a_saved_stream_keeps_its_labels(tmp_path):
    stream = Stream("fsst:5", 1, heads="pass", skip_missing=True)
    for cell in ("fail", "", "pass"):
        stream.observe(cell)
    stream.save(path := tmp_path / "s.json")
    assert json.loads(path.read_text())["version"] == 3
    resumed = Stream.load(path, "fsst:5")
    with pytest.raises(InputError, match="not among the labels"):
        resumed.observe("retest")
    resumed.observe(None), resumed.observe("fail")
    assert (resumed.counts, resumed.skipped) == ((2, 1), 2)
