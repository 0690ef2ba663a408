"""Saying how to read a table: the options, the calls that refusals offer, and `inspect`."""

import shlex
import subprocess
import sys

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import bayes_demo as bd
from bayes_demo.cli import main
from tests.data.samples import CLEAN, EXPECTED, followed, paste, values, workbook
from tests.data.test_offices import FILES
from tests.data.test_saved_files import ROWS, SAVED

ODD = "a,b,c,kind\nEd,1800,30,x\nEd,1801,31,x\nEd,1801,-9,y\nBerg,1800,32,x\n"
ODD_READ = {("Berg", 1800): 32, ("Ed", 1800): 30, ("Ed", 1801): 31}
TWO = {("Ed", 1800): 30, ("Ed", 1801): 31}

# What is said, the table, and its birth rates.
SAID = [
    ({"unit": "a", "year": "b", "indicator": "c=cbr", "where": {"kind": "x"}}, ODD, ODD_READ),
    ({"unit": 1, "year": 2, "indicator": {3: "cbr"}, "missing": -9}, ODD, ODD_READ),
    ({"unit": "A", "year": "B", "indicator": "c=cbr", "skip": 4}, ODD, ODD_READ),
    ({"header": None, "unit": 1, "year": 2, "indicator": "cbr"}, "Ed 1800 30\nEd 1801 31\n", TWO),
    ({"header": "none", "indicator": "3=cbr"}, "Ed;1800;30,0\nEd;1801;31,0\n", TWO),
    ({"header": 2}, "country,year,cdr\nparish,year,cbr\nEd,1800,30\nEd,1801,31\n", TWO),
    ({"header": [1, 2]}, ",,Birth\nparish,year,rate\nEd,1800,30\nEd,1801,31\n", TWO),
    ({"unit": "=Ed", "scale": 1000}, "year,cbr\n1800,0.030\n1801,0.031\n", TWO),
    ({"scale": {"cbr": 1}}, "parish,year,cbr (%)\nEd,1800,30\nEd,1801,31\n", TWO),
    ({"year": "=1800"}, "parish,cbr\nEd,30\n", {("Ed", 1800): 30}),
    ({"year": ["from", "to"]}, "parish,from,to,cbr\nEd,1800,1804,30\n", {("Ed", 1802): 30}),
    ({"year": "headings", "indicator": {"n": "cbr"}}, "parish,n_1800,n_1801\nEd,30,31\n", TWO),
    ({"unit": "headings", "indicator": "cbr"}, "year,Ed\n1800,30\n1801,31\n", TWO),
    ({"unit": "village"}, "country,village,year,cbr\nChad,Ed,1800,30\nChad,Ed,1801,31\n", TWO),
    (
        {"where": {"what": "B"}, "indicator": {"n": "cbr"}, "missing": "lost"},
        "parish,what,year,n\nEd,A,1800,1\nEd,B,1800,30\nEd,B,1801,31\nEd,B,1802,lost\n",
        TWO,
    ),
    (
        {"where": "sex=F", "indicator": "value=cbr"},
        "parish,sex,year,value\nEd,M,1800,1\nEd,F,1800,30\nEd,F,1801,31\n",
        TWO,
    ),
    ({"missing": "NA"}, "iso2,year,cbr\nNA,1950,43\nNA,1960,NA\n", {("NAM", 1950): 43}),
    (
        {"encoding": "cp1250"},
        "parish,year,cbr\nŁódź,1800,30\n".encode("cp1250"),
        {("Łódź", 1800): 30},
    ),
    (
        {"sheet": "Second"},
        workbook({name: [["parish", "year", "cbr"], [name, 1800, 30]] for name in ("A", "Second")}),
        {("Second", 1800): 30},
    ),
]


@pytest.mark.parametrize(("options", "content", "expected"), SAID, ids=[str(s[0]) for s in SAID])
def test_what_the_user_says_is_carried_out(options, content, expected, write):
    panel = bd.read(write(content), **options)
    assert values(panel, "cbr") == pytest.approx(expected)
    assert f"{next(iter(options))}=" in next(n for n in panel.notes if "Read as told" in n)


def test_the_users_word_outranks_a_publishers_and_a_total(write):
    text = (
        "Entity,Code,Year,Infant mortality rate,Area\nChad,TCD,1990,21,Total\nChad,TCD,1990,9,A\n"
    )
    assert values(bd.read(write(text)), "imr") == {("TCD", 1990): 210}
    said = bd.read(write(text), scale=1, where={"Area": "A"})
    assert values(said, "imr") == {("TCD", 1990): 9}


def test_ages_and_sexes_by_any_heading(write):
    path = write("wiek2,n\n0,5\n1,6\n")
    table = bd.read(path, age=1, sex="=female", year="=1931", unit="=Poland", indicator="n=deaths")
    rows = table.tables["deaths_by_age"][["code", "year", "age", "sex", "deaths"]]
    assert rows.to_numpy().tolist() == [
        ["POL", 1931, 0, "female", 5],
        ["POL", 1931, 1, "female", 6],
    ]


def test_options_for_one_of_several_files(write):
    odd, clean = write(ODD, "odd.csv"), write(CLEAN.replace("Namibia", "Chad"), "clean.csv")
    options = {"unit": 1, "year": 2, "indicator": {"c": "cbr"}, "where": {"kind": "x"}, "scale": 2}
    panel = bd.read(odd, clean, **{name: {"odd.csv": value} for name, value in options.items()})
    assert values(panel, "cbr")["Ed", 1800] == 60
    assert values(panel, "cbr")["TCD", 1950] == 43.1
    first, second = (
        write(CLEAN, "a/same.csv"),
        write(CLEAN.replace("Namibia", "Chad"), "b/same.csv"),
    )
    panel = bd.read(first, second, scale={str(second): 2})
    assert [values(panel, "cbr")[code, 1950] for code in ("NAM", "TCD")] == [43.1, 86.2]


# A refusal, and the options that led to it. Each is mended by its own last line.
REFUSED = {
    "'about 42' under 'cbr'": (
        CLEAN.replace("51,", "51,about 42").replace("cbr,cdr", "cdr,cbr"),
        {},
    ),
    "is not a year": (f"{CLEAN}Chad,196O,40,20\n", {}),
    "no country": (f"{CLEAN},1960,40,20\n", {}),
    "5 cells under 4": (f"{CLEAN}Chad,1960,40,2,20\n", {}),
    "appears twice": (f"{CLEAN}Namibia,1950,33,\n", {}),
    "negative": (CLEAN.replace("51,", "51,-99"), {}),
    "impossibly high": (CLEAN.replace("51,", "51,9999"), {}),
    "names 'contry'": (CLEAN, {"unit": "contry"}),
    "names 'Sheet1'": (CLEAN, {"sheet": "Sheet1"}),
    "no row with 'Nambia'": (CLEAN, {"where": {"country": ["Nambia", "Côte d'Ivoire"]}}),
    "no row 99": (CLEAN, {"header": 99}),
    "not in 'utf-16'": (f"{CLEAN} ".replace("ô", "o"), {"encoding": "utf-16"}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_ends_in_the_call_that_mends_it(message, write):
    text, options = REFUSED[message]
    with pytest.raises(bd.InputError, match=message) as refusal:
        bd.read(write(text), **options)
    frame = paste(refusal.value).frame
    if "about" in message:
        frame = frame.rename(columns={"cbr": "cdr", "cdr": "cbr"})
    assert_frame_equal(frame, EXPECTED, check_like=True)


def test_more_questions_and_their_answers(write):
    russian = "губерния,year,cbr\n" + "".join(f"Московская область,{y},40\n" for y in (1900, 1901))
    assert list(followed(write(russian.encode("cp1251"))).units.index) == ["Московская область"]
    grouped = followed(write("country;year;population\nChad;1950;2.500\n"))
    assert values(grouped, "population") == {("TCD", 1950): 2500}
    thousands = followed(write("country,year,births,population\nChad,1950,4000,100\n"))
    assert values(thousands, "cbr") == {("TCD", 1950): 40}
    unheaded = followed(write("\n".join(ROWS)))
    assert list(unheaded.frame["column_3"]) == list(EXPECTED["cbr"])


def test_rows_that_appear_twice_are_told_apart_by_their_labels(write):
    rows = ["TFR,1993,5.6,,1", "IMR,1993,70,Short,1", "IMR,1993,74,Long,0"]
    path = write("\n".join(["Indicator,SurveyYear,Value,Recall,IsPreferred", *rows]), "Kenya.csv")
    message = r"'Recall' \('Short' and 'Long'\) and 'IsPreferred' \('1' and '0'\)"
    with pytest.raises(bd.InputError, match=message) as refusal:
        bd.read(path)
    assert paste(refusal.value).frame.to_numpy().tolist() == [["KEN", 1993, 5.6, 70]]
    places = "".join(f"Chad,1950,{name},{40 + i}\n" for i, name in enumerate("ABCDEFG"))
    assert len(followed(write(f"country,year,zone,cbr\n{places}")).units) == 7


@pytest.mark.parametrize(
    "options", [{"header": 0}, {"scale": -1}, {"scale": "x"}, {"decimal": ";"}]
)
def test_an_option_of_the_wrong_form(options, write):
    with pytest.raises(bd.InputError, match=f"The option {next(iter(options))} is .* Give"):
        bd.read(write(CLEAN), **options)


TABLES = {name: text for name, (text, _) in FILES.items()}
TABLES |= {f"{name}.csv": SAVED[name] for name in SAVED if "over" in name or "wide" in name}


@pytest.mark.parametrize("name", TABLES)
def test_the_call_that_a_panel_shows_gives_the_same_panel(name, write):
    panel = bd.read(write(TABLES[name], name))
    again = paste(panel)
    assert_frame_equal(again.frame, panel.frame)
    assert_frame_equal(again.units, panel.units)


@settings(max_examples=15)
@given(st.text("aé \"'$=-,\\0", min_size=1, max_size=6).map(lambda text: f"x{text}x"))
def test_any_label_survives_the_offered_call(tmp_path_factory, label):
    path = tmp_path_factory.mktemp("labels") / "t.csv"
    frame = pd.DataFrame({"parish": "Ed", "year": 1800, "kind": [label, "y"], "cbr": [30, 40]})
    frame.to_csv(path, index=False)
    assert values(followed(path), "cbr") == {("Ed", 1800): 30}


def test_the_command_line_is_answered_in_its_own_form(write, capsys):
    path = write("parish,year,the kind,imr\nEd,1800,it's $1,0.2\nEd,1800,y,0.3\n", "a b.csv")
    words = ["inspect", str(path), "--unit", "Parsh"]
    for _ in range(3):  # the spelling, the scale, and the rows
        assert main(words) == 2
        program, *words = shlex.split(capsys.readouterr().err.splitlines()[-1])
        assert program == "bayes-demo"
    assert main(words) == 0
    shown = capsys.readouterr().out
    assert "200 to 200" in shown
    assert "'imr' times 1,000" in shown
    assert main(shlex.split(shown.splitlines()[-1])[1:]) == 0
    assert "200 to 200" in capsys.readouterr().out


SPECIFICATION = """model = "transition"
method = "least-squares"
[read]
unit = "a"
year = 2
indicator = { c = "cbr" }
scale = 2
"""


def test_a_specification_says_the_same_and_the_result_records_it(write, tmp_path):
    rows = "".join(f"Ed,{1800 + 5 * i},{min(20, max(8, 26 - i))}\n" for i in range(25))
    path, spec = write(f"a,b,c\n{rows}"), write(SPECIFICATION, "run.toml")
    assert bd.read_specification(spec) == {"method": "least-squares"}
    assert bd.read(path, **bd.read_specification(spec, "read")).frame["cbr"].max() == 40
    flags = ["--spec", str(spec), "--scale", "1.5", "--rate", "cbr", "--out", str(tmp_path / "out")]
    assert main(["dates", str(path), *flags]) == 0
    fit = bd.load(tmp_path / "out" / "posterior.nc")
    assert fit.summary()["pre"].item() == pytest.approx(30)
    assert "--unit a --year 2 --indicator c=cbr --scale 1.5" in " ".join(fit.notes)
    with pytest.raises(bd.InputError, match=r"under a line \[read\]"):
        bd.read_specification(write('model = "transition"\nunit = "a"', "run.toml"))


def test_inspect_does_not_load_the_modelling_libraries(write):
    words = ["inspect", str(write(CLEAN)), "--spec", str(write("[read]\nunit = 1", "a.toml"))]
    script = (
        f"import sys; from bayes_demo.cli import main; assert main({words}) == 0; "
        "assert not {'pymc', 'pytensor', 'arviz', 'xarray'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
