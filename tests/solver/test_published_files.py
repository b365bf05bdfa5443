"""Data files as they are published: chosen columns and rows, dates, spans and tenors."""

import json
import tomllib
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import solver
from hjbdash.cli import main
from solver import InputError, Table

YIELD = """Yield table for spruce, 1999
Latitude;52,5

Class;Age;Stems;V
;(years);;(m³)
1;0;3000;0
1;30;1500;130,5
1;60;630;430
Class;Age;Stems;V
2;0;3000;0
2;30;2500;70
2;60;800;320
Source: the survey of 1999
"""
LIFE = """Sweden, Life tables (period 1x1), Females\tLast modified: 1 May 2024

  Year   Age      mx       qx
  2022    0    0.00200  0.00199
  2022    1    0.00020  0.00020
  2022   2+    0.70000  1.00000
  2023    0    0.00190  0.00189
  2023    1    0.00010  0.00010
  2023   2+    0.60000  1.00000
"""
CURVE = 'Date,"1 Mo","4 Mo","1 Yr","30 Yr"\n03/14/2031,5.1,N/A,4.6,\n03/13/2031,5.0,4.8,4.5,\n'
RAGGED = "Age\t0\t1\t2\n0\t\t0\t0\n30\t200\t130\t\n60\t550\t430\t320\n100\t\t740\t600\n"


def contents(text, **choices):
    table = Table(text=text, **choices)
    return [pytest.approx(points.tolist()) for points in table.at], table.values.tolist()


@pytest.mark.parametrize(
    ("text", "choices", "at", "values"),
    [
        (YIELD, {"columns": ["Age", "V"], "rows": {"Class": 1}}, [[0, 30, 60]], [0, 130.5, 430]),
        (YIELD, {"columns": [2, 4], "rows": {"1": "2"}}, [[0, 30, 60]], [0, 70, 320]),
        (
            YIELD,
            {"columns": ["age (years)", "v"], "rows": {"CLASS": 2.0}},
            [[0, 30, 60]],
            [0, 70, 320],
        ),
        (
            YIELD.replace("Class;Age;Stems;V\n2", "2"),
            {"columns": ["Age", "Class", "V"]},
            [[0, 30, 60], [1, 2]],
            [[0, 0], [130.5, 70], [430, 320]],
        ),
        (
            LIFE,
            {"columns": ["Age", "mx"], "rows": {"Year": 2023}, "unit": "year"},
            [[0, 1, 2]],
            [0.0019, 0.0001, 0.6],
        ),
        (CURVE, {"rows": {"Date": "03/13/2031"}, "unit": "month"}, [[1, 4, 12]], [5, 4.8, 4.5]),
        (
            CURVE,
            {"rows": {"Date": date(2031, 3, 14)}, "unit": "year", "gaps": "skip"},
            [[1 / 12, 1]],
            [5.1, 4.6],
        ),
        (RAGGED, {"columns": ["Age", "0"]}, [[30, 60]], [200, 550]),
        (RAGGED, {"columns": [1, 3]}, [[0, 30, 60, 100]], [0, 130, 430, 740]),
        (
            "Land,Code,2020,2021,2022\nA,AA,1,2,3\nB,BB,4,5,\n",
            {"rows": {"Land": "B"}},
            [[2020, 2021]],
            [4, 5],
        ),
        (
            "Spruce,0,1\nSpruce,10,5\nPine,0,2\n",
            {"columns": [2, 3], "rows": {"1": "spruce"}},
            [[0, 10]],
            [1, 5],
        ),
        ("0\t5\n10\t6\t7\n20\t7\t8\n", {"columns": [1, 2]}, [[0, 10, 20]], [5, 6, 7]),
        ("Price,Date\n3.5,2031-01-05\n4,2031-01-02\n", {"unit": "day"}, [[0, 3]], [4, 3.5]),
        ("Age,V,Remarks\n0,1,planted\n9,5,\n", {}, [[0, 9]], [1, 5]),
        (
            'Note,Age,V\nthin,20,70\n"fell, plant",40,230',
            {"columns": [2, 3]},
            [[20, 40]],
            [70, 230],
        ),
        ("Note,Age,V\nthin,20,70\nEnd: fell,40,230", {"columns": [2, 3]}, [[20, 40]], [70, 230]),
        ("  age vol\n1  20 170\n2  30 180", {}, [[20, 30]], [170, 180]),
        (
            "Year,Jan,Mar\n2023,1,2\n2024,3,4",
            {"rows": {"Year": 2024}, "unit": "month"},
            [[0, 2]],
            [3, 4],
        ),
        (
            "Age,lx,Lx\n0,1,2\n1,3,ND\n2,5,6",
            {"columns": ["Age", "Lx"], "gaps": "skip"},
            [[0, 2]],
            [2, 6],
        ),
        ("Age,H,V\nClass I,,\n20,8,70\n30,9,90", {"columns": ["Age", "V"]}, [[20, 30]], [70, 90]),
        ("Zins\n0,5\n1,25\n", {"columns": [1, 2]}, [[0, 1]], [5, 25]),
        ("10.2024;3\n11.2024;4\n", {"decimal": "."}, [[10.2024, 11.2024]], [3, 4]),
    ],
)
def test_the_chosen_cells_make_the_table(text, choices, at, values):
    assert contents(text, **choices) == (at, values)


@pytest.mark.parametrize(
    ("cells", "choices", "points"),
    [
        ("2031-11|2031-12|2032-02", {"unit": "month"}, [0, 1, 3]),
        ("11.2031|12.2031|02.2032", {"unit": "month"}, [0, 1, 3]),
        ("11/2031|12/2031|2/2032", {"unit": "month"}, [0, 1, 3]),
        ("2031.11|2031.12|2032.02", {"unit": "month"}, [0, 1, 3]),
        ("203111|203112|203202", {"unit": "month"}, [0, 1, 3]),
        ("2031M11|2031M12|2032M02", {"unit": "month"}, [0, 1, 3]),
        ("Nov-31|Dec-31|Feb-32", {"unit": "month"}, [0, 1, 3]),
        ("November 2031|Dec 2031|FEB 2032", {"unit": "year"}, [0, 1 / 12, 1 / 4]),
        ("2032-02-29|2032-03-31|2032-04-30", {"unit": "month"}, [0, 1, 2]),
        ("2031 Q4|Q1 2032|2032-Q3", {"unit": "year"}, [0, 0.25, 0.75]),
        ("2030|2031|2035", {"unit": "year", "start": 2020}, [10, 11, 15]),
        ("2031-01-01|2031-07-02 12:00|2032-01-01", {"unit": "year"}, [0, 0.5, 1]),
        ("2031-07|2031-08|2031-09", {"unit": "month", "start": "2031-08-01"}, [-1, 0, 1]),
        ("Jan|Feb|December", {"unit": "month"}, [0, 1, 11]),
        ("01/02/2031|02/02/2031|13/02/2031", {"unit": "day"}, [0, 1, 12]),
        ("02/01/2031|02/02/2031|02/13/2031", {"unit": "day"}, [0, 1, 12]),
        ("01/01/2031|01/02/2031|01/03/2031", {"unit": "day", "dayfirst": True}, [0, 31, 59]),
        ("01/01/2031|01/02/2031|01/03/2031", {"unit": "day", "dayfirst": False}, [0, 1, 2]),
        ("01.01.2031|01.02.2031|01.03.2031", {"unit": "month"}, [0, 1, 2]),
        ("Feb 1, 2031|2 February 2031|13-Feb-31", {"unit": "day"}, [0, 1, 12]),
        ("20310201|20310202|20310213", {"unit": "day"}, [0, 1, 12]),
        ("47880|47881|47892.5", {"unit": "day", "start": "2031-02-01"}, [0, 1, 12.5]),
        ("2009-10|2010-11|2012-13", {"unit": "year"}, [0, 1, 3]),
        ("2024010122|2024010123|2024010201", {"unit": "hour"}, [0, 1, 3]),
        ("00 - 01|01 - 02|23 - 24", {"unit": "hour"}, [0, 1, 23]),
        ("00 - 01|06 - 07|12 - 13", {"unit": "day"}, [0, 0.25, 0.5]),
        ("00:00-00:15|00:15–00:30|23:45 - 24:00", {"unit": "hour"}, [0, 0.25, 23.75]),
        ("12 AM|1:30 am|12:00 PM", {"unit": "hour"}, [0, 1.5, 12]),
        (
            "13.01.2031 23:00 - 14.01.2031 00:00|13.01.2031 24:00|14.01.2031 02:00",
            {"unit": "hour"},
            [0, 1, 3],
        ),
        (
            "2031-10-26T02:00+02:00|2031-10-26T02:00+01:00|2031-10-26T02:00Z",
            {"unit": "hour"},
            [0, 1, 2],
        ),
        ("0–1|5-9 years|100 and over", {"unit": "year"}, [0, 5, 100]),
        ("3M|1 Yr|30 years", {"unit": "year"}, [0.25, 1, 30]),
        ("1D|2 weeks|1y", {"unit": "day"}, [1, 14, 365]),
        ("1|2|2000", {"unit": "hour"}, [1, 2, 2000]),
    ],
)
def test_times_are_counted_in_the_unit(cells, choices, points):
    text = "When;Price\n" + "".join(f"{x};{n},5\n" for n, x in enumerate(cells.split("|")))
    assert contents(text, **choices) == ([points], [0.5, 1.5, 2.5])


@pytest.mark.parametrize(
    ("text", "choices", "key", "words"),
    [
        (YIELD, {}, "columns", "1 'Class', 2 'Age .years.', 3 'Stems', 4 'V .m³.'"),
        (YIELD, {"columns": ["Age", "Vol"]}, "columns", "'Vol' is not one of the columns"),
        (YIELD, {"columns": ["Age", 9]}, "columns", "9 is not one of the columns"),
        (YIELD, {"columns": "Age"}, "columns", "must be the argument and the value"),
        (
            YIELD,
            {"columns": [2, 4], "rows": {"Class": 3}},
            "rows",
            "No row has '3'.*'1', 'Class', '2'",
        ),
        ("a,b,v\n1,1,1\n1,2,2\n2,1,3\n", {"columns": [1, 2, 3]}, "rows", "no value at 2, 2"),
        (RAGGED, {"columns": [1, 4]}, "gaps", "'30' and '' leave a gap"),
        (LIFE.replace("0.00020  0", "0"), {"columns": [2, 4]}, "text", "has 3 cell"),
        ("Age,V\n0,0,5\n10,12,5\n", {"columns": ["Age", "V"]}, "columns", "not one of the columns"),
        ("Age,V,W\n0,0,1\n9,1,200,2\n12,7,3\n", {"columns": ["Age", "V"]}, "text", "has 4 cell"),
        ("01/01/2031,1\n01/02/2031,2\n", {"unit": "day"}, "dayfirst", "'01/02/2031'"),
        ("24-01-15,1\n24-02-15,2\n", {"unit": "day"}, "dayfirst", "several ways"),
        ("13/01/2031,1\n01/14/2031,2\n", {"unit": "day"}, "text", "fits the others"),
        ("2031-02-30,1\n2031-03-01,2\n", {"unit": "day"}, "text", "'2031-02-30'"),
        ("Jan 24,1\nJan 25,2\n", {"unit": "day"}, "text", "'Jan 24'"),
        ("Jan-50,1\nJan-99,2\nJan-20,3\n", {"unit": "year"}, "text", "in full"),
        ("2031-01,1\n3M,2\n", {"unit": "year"}, "text", "Write them alike"),
        ("2031-01,1\n2031-02,2\n", {"unit": "years"}, "unit", "Did you mean 'year'"),
        ("2031-01,1\n2031-02,2\n", {"unit": "year", "start": "soon"}, "start", "'soon'"),
        ("2023.09,1\n2023.1,2\n", {"unit": "month"}, "unit", "no date or time that can be read"),
        ("C,A,V\n1,2,7\n1,3,8\n,4,9\n2,2,4", {"rows": {"C": 1}}, "text", "no cell to choose it by"),
        ("Age qx\nUnder 1 0.005\n1 0.0004\n2 0.0003", {}, "text", "'Under 1 0.005'"),
        ("Age,V\n1,2\n3,4\nover 40,about 230", {}, "text", "'over 40' is not a number"),
        ("1,1.5\n2,2\n", {"start": "2031-01-01"}, "start", "no argument is a date"),
    ],
)
def test_a_doubt_is_refused_with_the_key_that_settles_it(text, choices, key, words):
    with pytest.raises(InputError, match=words) as caught:
        Table(text=text, **choices)
    assert caught.value.key == key


def test_a_few_cells_are_taken_from_a_wide_and_long_file():
    days = [date(2000, 1, 1) + timedelta(n) for n in range(100)]
    rows = (
        f"{site},{day}" + f",{site + n}" * 38 for site in range(250) for n, day in enumerate(days)
    )
    text = "\n".join(["Site,Day," + ",".join(f"c{n}" for n in range(38)), *rows])
    choices = {"columns": ["Day", "c37"], "rows": {"Site": 249}, "unit": "day"}
    assert contents(text, **choices) == ([[*range(100)]], [*range(249, 349)])
    preview = solver.preview_cells(text)
    assert (preview.names[:3], preview.count) == (["Site", "Day", "c0"], 25_000)


@pytest.mark.parametrize(
    "table",
    [
        Table(text=YIELD, columns=["Age", "V"], rows={"Class": 1}, between="smooth", outside=0),
        Table(text=RAGGED, columns=["Age", "1"], outside="linear"),
        Table(text="'''\t\"a, \\\"\n0\t850\n1\t1.2340\n", outside=-np.inf),
        Table(at=[[0, 1 / 3], [5, 6, 7]], values=np.arange(6).reshape(2, 3) / 7, between="steps"),
        Table(at=[0, 1], values=[5, 25]),
    ],
)
def test_a_written_block_is_read_back_to_the_last_digit(table):
    again = Table(**tomllib.loads(table.as_toml("größe"))["tables"]["größe"])
    assert [x.tolist() for x in again.at] == [x.tolist() for x in table.at]
    assert again.values.tolist() == table.values.tolist()
    assert (again.between, again.outside) == (table.between, table.outside)


def test_the_command_prints_a_block_that_a_model_can_use(tmp_path, capsys):
    (file := tmp_path / "yield.csv").write_bytes(YIELD.encode("cp1252"))
    command = ["table", str(file), "--name", "f", "--rows", "Class=1", "--columns"]
    assert main([*command, "Age", "V"]) == 2
    assert "line 5: the text is not in utf-8" in capsys.readouterr().err
    assert main([*command[:2], "--encoding", "cp1252"]) == 2
    assert "--columns " in capsys.readouterr().err
    assert main([*command, "Age,V", "--encoding", "cp1252"]) == 0
    rest = '[states.x]\nvalues = [0, 1]\n[rewards]\nterminal = "f(45)"'
    (model := tmp_path / "m.toml").write_text(
        f"format = 1\nhorizon = 1\n{capsys.readouterr().out}{rest}", "utf-8"
    )
    assert main(["solve", str(model), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["values"] == pytest.approx([280.25])


def test_columns_of_pandas_bring_their_names_dates_and_empty_ends():
    months = pd.date_range("2031-07-01", periods=4, freq="MS")
    frame = pd.DataFrame({"month": months, "price": [None, 2.5, 3.0, 1e-7]}, index=[7, 5, 3, 1])
    table = Table(at=frame.month, values=frame.price, unit="month", start="2031-07-01")
    assert (table.at[0].tolist(), table.values.tolist()) == ([1, 2, 3], [2.5, 3, 1e-7])
    assert table.labels == ("month (months from 2031-07-01)", "price")
    with pytest.raises(InputError, match="unit ="):
        Table(at=frame.month, values=frame.price)
    long = pd.DataFrame({"age": [0, 9, 0, 9], "site": [1, 1, 2, 2], "v": [0, 5, 1, 7]})
    assert Table(at=[long.age, long.site], values=long.v)(9, 1.5) == 6
