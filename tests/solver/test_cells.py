"""Cells as people paste them: each gives the table that was meant, or a message with its line."""

import random
import re

import pytest

import solver
from solver._base.errors import CellError
from solver._tables.reader import cells


def read_cells(text, **choices):
    return cells.read_cells(text, cells.Choices(**choices))


CLEAN = [[0, 10, 20]], [0, 12.5, 1250]
GRID = [[1, 2], [50, 80, 90]], [[0.5, 0.4, 0.3], [0.6, 0.5, 0.25]]
BODY = "0\t0\n10\t12.5\n20\t1250\n"


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("\ufeffAge,Volume\r\n0,0\r\n10,12.5\r\n20,1250\r\n", ("Age", "Volume")),
        ("sep=;\rAlter;Vorrat\r0;0\r10;12,5\r20;1.250", ("Alter", "Vorrat")),
        ('"Age","Volume, m³"\n"0","0"\n"10","12,5"\n"20","1 250"', ("Age", "Volume, m³")),
        ('Spruce, site 2\nAge,Volume\n0,0\n10,12.5\n20,"1,250"\n,\n', ("Age", "Volume")),
        ("Site class\t24\n\nAge\tVolume\n(yr)\t(m³)\n" + BODY, ("Age (yr)", "Volume (m³)")),
        ('Age\t"Volume\n(m³)"\n' + BODY + "Source: Smith, 1999", ("Age", "Volume (m³)")),
        ("\tAge\tVolume\t\n\t0\t0\t\n\t\t\t\n\t10\t12,5\t\n\t20\t1\u202f250\t", ("Age", "Volume")),
        ("| Age | V |\n|--:|:-:|\n| 0 | 0 |\n| 10 | 12.5 |\n| 20 | 1'250 |", ("Age", "V")),
        ("Table 3\nAge (yr) V (m3)\n0 0\n10 12,5\n20 1250\n* Estimated", ("Age (yr)", "V (m3)")),
        ("2024 yield table\nStand age   V\n 0   0\n10   12,5\n20   1 250", ("Stand age", "V")),
        ("Yield of spruce in 2024\n0, 0\n10, 12.5\n20, 1.25E+03", ("", "")),
        ("Age\t0\t10\t20\nVolume\t0\t12.5\t1250", ("Age", "Volume")),
        ("Stand age 0 10 20\nVolume 0 12.5 1250", ("Stand age", "Volume")),
        ("Yield class 24\n" + BODY + "Page 12", ("", "")),
        ("# Run 12\nYield class 24\nAge V\n0 0\n10 12.5\n20 1250", ("Age", "V")),
        ("# Age V\n0.0e+00 0.0e+00\n1.0e+01 1.25e+01\n2.0e+01 1.25e+03", ("Age", "V")),
        (",age,v\n0,0,0\n1,10,12.5\n2,20,1250", ("age", "v")),
        ('"","age","v"\n"1",0,0\n"2",10,12.5\n"3",20,1250', ("age", "v")),
        ('"age" "v"\n"1" 0 0\n"2" 10 12.5\n"3" 20 1250', ("age", "v")),
        ("   age       v\n0    0     0.0\n1   10    12.5\n2   20  1250.0", ("age", "v")),
        ("Age,2024\n0,0\n10,12.5\n20,1250", ("Age", "2024")),
        ("Spruce\nAge 2024\n0 0\n10 12.5\n20 1250", ("Age", "2024")),
        (",Age,2024\n0,0,0\n1,10,12.5\n2,20,1250", ("Age", "2024")),
        ("0;10;20\n0;12,5;1250", ("", "")),
        ("Age\tVolume\n(1)\t(2)\n" + BODY, ("Age", "Volume")),
        ("0 0 €\n10 12,5 €\n20 1.250 €", ("", "")),
        ("0\u00a00\n10\u00a012.5\n20\u00a01250", ("", "")),
        ("    0\t0\n    10\t12.5\n    20\t1250\n    ", ("", "")),
        ("\t0,0\n\t10,12.5\n\t20,1250", ("", "")),
        ("0\t0\n10 12.5\n20\t\t1250", ("", "")),
    ],
)
def test_an_ordinary_paste_gives_the_clean_table(text, labels):
    assert read_cells(text) == (*CLEAN, labels)


@pytest.mark.parametrize(
    ("head", "labels"),
    [
        ("\t50\t80\t90", ("", "")),
        ("50\t80\t90", ("", "")),
        ("t \\ Strike\t50\t80\t90", ("t", "Strike")),
        ("T/K\t50\t80\t90", ("T", "K")),
        ("Flow (m³/s)\t50\t80\t90", ("Flow (m³/s)", "")),
        ("Volatility\n\tStrike\t\t\nTime\t50\t80\t90", ("Time", "Strike")),
    ],
)
def test_a_grid_may_have_any_corner(head, labels):
    assert read_cells(head + "\n1\t50%\t40%\t30%\n2\t60%\t50%\t25%") == (*GRID, (*labels, ""))


@pytest.mark.parametrize(
    ("cell", "number"),
    [
        ("−1.5", -1.5),
        ("(1,234.50)", -1234.5),
        ("$ (12.00)", -12),
        ("-$1,234", -1234),
        ("1.234.567", 1234567),
        ("12,34,567", 1234567),
        ("1’234.5", 1234.5),
        ("1 234,5 zł", 1234.5),
        ("0,125", 0.125),
        ("4.125%", 0.04125),
        ("7,1 %", 0.071),
        ("1,5E-03", 0.0015),
        ("1.234E+05", 123400),
        (".5", 0.5),
    ],
)
def test_numbers_as_spreadsheets_show_them(cell, number):
    assert read_cells(f"1\t0\n2\t{cell}").values == [0, number]


@pytest.mark.parametrize(
    ("text", "row", "words"),
    [
        ("1\t5\n2\t1,234", 2, '\'1,234\' .* decimal = "\\." for 1234 or decimal = "," for 1.234'),
        ("1;850\n2;1,200", 2, "'1,200' can be read in two ways"),
        ("10\t5\n20\t6\n1 500\t", 3, "empty cell"),
        ("1;5\n2;1.234", 2, "'1.234' can be read in two ways"),
        ('1,5\n2,"1,234"', 2, "'1,234' can be read in two ways"),
        ("1\t1.5\n2\t2,5", 2, "'2,5' does not fit the decimal mark"),
        ("Age\tV\n0\t0\n\n10\t\n20\t3", 4, 'leave a gap.*gaps = "skip"'),
        ("0\t0\n\t2\n20\t3", 2, "leave a gap"),
        ("0\t0\n10\t1\n20", 3, "empty cell.*columns = \\[1, 2\\]"),
        ("0\t\n10\t1\n20\t2", 1, "empty cell"),
        ("\t1\t2\t3\n5\t1\t2\t3\n6\t1\t\t3", 3, "is empty"),
        ('Age\t"V\n(m³)"\n0\t#N/A\n10\t1\n20\t2', 3, "empty cell"),
        ("#REF!\t#REF!\n10\t1\n20\t2", 1, "'#REF!' is not"),
        ("2020 5\n2021 6\n2022 not known", 3, "has 3 cell"),
        ("2019 not known\n2020 5\n2021 6", 1, "has 3 cell"),
        ("At planting 5\n1 10\n2 20", 1, "'At planting 5'"),
        ("Old growth 2000\n2 20\n1 10", 1, "'Old growth 2000'"),
        ("1 10\n2 20\nOld growth 2000", 3, "'Old growth 2000'"),
        ("1, 10\n2, 20\nOld growth, 2000", 3, "'Old growth' is not"),
        ("Age,V\nAt planting,2000\n1,2100\n2,2200", 2, "'At planting' is not"),
        ("Zins\n0,5\n1,25\n2,75", 2, "one column of decimal commas"),
        ("0,5\n1,05\n2,75", 1, "one column of decimal commas"),
        ("01.2024;3\n02.2024;4", 1, "'01.2024' is a date.*unit ="),
        ("10.2024\t3\n11.2024\t4", 1, 'unit =.*decimal = "."'),
        ("0\t0\n10\t5\nOlder:\t7", 3, "'Older:' is not"),
        ("<10\t5\nx\ty\n20\t6\n30\t7", 1, "'<10' is not"),
        ("Spot\t4\n1\t5\n2\t6", 1, "'Spot' is not"),
        ("0\t0\n10\t1\nTotal\t1", 3, "'Total' is not.*delete the row"),
        ("0 0\n10 1\nover 20 3", 3, "has 3 cell"),
        ("0\t0\n10\t1\n100+\t3", 3, "'100\\+' is a date, a span"),
        ("0\t0\nThinned\n10\t1", 2, "'Thinned' and '' leave a gap"),
        ("1Y\t4%\n2Y\t5%", 1, "'1Y' .*unit ="),
        ("0,0\n10,12,5\n20,70", 2, "has 3 cell.*others have 2.*semicolons"),
        ("0,0\n10,12,5\n20,70,5", 1, "columns ="),
        ("Age,V\n0,1,5\n1,2,25\n2,3,75", 2, "columns ="),
        ("0 0\n10 1 234\n20 2 345", 1, "has 2 cell"),
        ("10 1 234\n20 2 345\n30 3 456", 1, "columns ="),
        ("Age\tV\tPrice\n0\t1\t2\n10\t3\t4", 2, "1 'Age', 2 'V', 3 'Price'.*\\[\"Age\", \"V\"\\]"),
        (",male,female\n20,1,2\n21,3,4\n22,5,6", 2, "columns ="),
        ("Age\tV\tPrice\n0\t1\n10\t3\t4\n20\t5\t6", 2, "columns ="),
        ("Date,Rate\n2024-01-31,4.5\n2024-02-29,4.6", 2, "'2024-01-31' is a date.*unit ="),
        ("31.01.2024;4,5\n29.02.2024;4,6", 1, "is a date"),
        ("Jan-24\t4.5\nFeb-24\t4.6", 1, "is a date"),
        ("0\t0\n10\t1\n10.0\t2", 3, "'10.0' is repeated.*rows ="),
        ('0,0\n5,"\n10,1\n15,2\n20,"\n25,3', 2, "runs on over other rows"),
        ("1\t5%\n2\t6", 2, "only one is a percentage"),
        ("1\t$5\n2\t€6", 2, "currencies differ"),
        ("1\t1e999\n2\t6", 1, "too large"),
        ("Volume\n1\n2\n3", 2, "single column"),
        ("Age\tV\n1\t2", 2, "needs two points"),
        ("Age\tV\n", 1, "no rows of numbers"),
        pytest.param("1\t2\n" * 30_000, 1, "Over 20,000 rows", id="long"),
        pytest.param("1\t2\n" * 600_000, 1, "limit is 500,000", id="huge"),
    ],
)
def test_a_doubtful_paste_is_refused_at_its_row(text, row, words):
    with pytest.raises(CellError, match=words) as caught:
        read_cells(text)
    assert caught.value.row == row


def test_decimal_settles_a_doubtful_mark():
    assert read_cells("1\t1,234\n2\t2,500", decimal=",").values == [1.234, 2.5]
    assert read_cells("1\t1,234\n2\t2,500", decimal=".").values == [1234, 2500]


LOCALES = [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " "), (",", "\u202f")]


def random_paste(rng):
    """Rows of cells in some locale, a function that lays them out, and the table that they mean."""
    mark, group = rng.choice(LOCALES)
    separator = rng.choice(["\t", ";", ",", " | ", "   ", *[" "] * (group != " ")])
    if (separator, group) in ((";", ","), (",", ".")):
        group = ""  # In these files, 1,234 and 1.234 are taken for decimals.
    minus, unit = rng.choice("-−"), rng.choice(["{}", "{}", "${}" if mark == "." else "{} €"])

    def written(number, places, unit="{}"):
        digits = f"{abs(number):,.{places}f}".translate({44: group, 46: mark})
        cell = minus * (number < 0) + unit.format(digits)
        return f'"{cell}"' if separator == "," and re.search("[, ]", cell) else cell

    def numbers(count, places):
        scale = 10 ** rng.randint(2, 7)
        return [n / 10**places for n in rng.sample(range(-scale // 4, scale), count)]

    places, fine = rng.choice([0, 0, 1, 3]), rng.randint(0, 4)
    counts = [rng.randint(3, 7) for _ in range(rng.choice([1, 1, 2]))]
    at = [sorted(numbers(count, places), reverse=rng.random() < 0.3) for count in counts]
    values = [numbers(counts[1] if at[1:] else 1, fine) for _ in at[0]]
    rows = [
        [written(x, places), *(written(value, fine, unit) for value in row)]
        for x, row in zip(at[0], values, strict=True)
    ]
    above = rng.choice([[], [["Yield of spruce"]], [["Table 2"], []]])
    if at[1:]:
        rows.insert(0, [*rng.choice([[], [""], ["x"]]), *(written(y, places) for y in at[1])])
    else:
        values = [value for (value,) in values]
        if rng.random() < 0.2:
            rows = [list(row) for row in zip(["Age", "Volume"], *rows, strict=True)]
        else:
            above += rng.choice([[], [["Age", "Volume"]], [["Age", "Volume"], ["(yr)", "(m3)"]]])
    below = rng.choice([[], [[], ["Source: the 1999 survey"]]])
    left, right, end = rng.randint(0, 1), rng.randint(0, 2), rng.choice(["\n", "\r\n", "\r"])

    def lay_out(rows):
        padded = ([""] * left + row + [""] * right for row in [*above, *rows, *below])
        return end.join(map(separator.join, padded))

    return rows, lay_out, (at, values)


def test_random_pastes_come_back_whole_unless_their_decimal_mark_is_in_doubt(count=600):
    rng, refusals = random.Random(0), []
    for _ in range(count):
        rows, lay_out, meant = random_paste(rng)
        try:
            assert read_cells(lay_out(rows))[:2] == meant, lay_out(rows)
        except CellError as error:
            refusals.append((str(error), lay_out(rows)))
    assert [pair for pair in refusals if "two ways" not in pair[0]] == []
    assert len(refusals) < count / 10


def test_a_damaged_cell_is_never_passed_over(count=600):
    rng, accepted = random.Random(1), []
    for _ in range(count):
        rows, lay_out, _ = random_paste(rng)
        row = rng.choice(rows)
        if len(row) > 2 and (row is rows[0] or len(rows) == 2):
            row = rows[-1]  # Any word may stand in a corner.
        place = rng.randrange(len(rows) == 2, len(row))
        may_end_early = len(rows) == 2 and place in (1, len(row) - 1)  # As a curve's row does.
        row[place] = rng.choice(
            ["", "#N/A", "-", "n/a", "1O", "12x", "2024-01-31"][4 * may_end_early :]
        )
        try:
            accepted.append((read_cells(lay_out(rows)), lay_out(rows)))
        except CellError:
            continue
    assert accepted == []


def test_any_text_gives_a_table_or_a_message():
    rng = random.Random(2)
    pieces = [*'\t\t\n\n\n,;| "-%.\\/()x\u00a0', "1", "20", "300", "4.5", "  ", "sep=", "#N/A"]
    for _ in range(2000):
        text = "".join(rng.choices(pieces, k=rng.randint(0, 25)))
        try:
            at, values, labels = read_cells(text)
        except CellError:
            continue
        assert (len(values), len(labels)) == (len(at[0]), len(at) + 1), text


def model(table):
    head = "format = 1\nhorizon = 1\ndiscount = 0\n[states.x]\nrange = [0, 1]\n[rewards]\n"
    return f'{head}terminal = "f(x)"\n{table}\n'


@pytest.mark.parametrize(
    "table",
    [
        '[tables.f]\ntext = """\nAge\tV\n\n0\t0\n1\tBAD\n2\t2\n"""',
        "[tables.f]\ntext = '''\n\n0\t0\n1\tBAD\n'''",
        "[tables.f]\ntext = '''0\tBAD\n1\t1\n'''",
        "[tables.f]\ntext = '''\n0\tBAD\n1\t1\n'''",
        "[tables.f]\ntext = '''0\t0\n1\tBAD'''",
        '[tables.f]\ntext = "0\\t0\\n1\\t1\\n2\\tBAD"\n\n',
        '[tables.f]\ntext = """\\\n  0\\t0\\n1\\t\\\n  1\n\\\n2\\tBAD\n3\\t3"""',
        '[tables.f]\ntext = """\nx\\nu\t1\t2\n0\t0\t0\n1\t1\tBAD\n"""',
        "[tables]\ng = { at = [0, 1], values = [0, 1] }\nf = { text = '''\n0\t0\n1\tBAD''' }",
        "[tables.g]\ntext = '''\n[yr]\t[m]\n0\t0\n1\t1'''\n[tables.f]\ntext = '''\n0\t0\n1\tBAD'''",
    ],
)
def test_a_fault_in_a_files_cells_has_its_line(table):
    text = model(table)
    line = text[: text.index("BAD")].count("\n") + 1
    with pytest.raises(solver.InputError, match=f"^Line {line}: tables.f.*'BAD'") as caught:
        solver.parse_model(text)
    assert caught.value.line == line


def test_a_row_of_units_is_not_taken_for_a_header_of_the_file():
    text = model("[tables.f]\ntext = '''\n[yr]\t[m]\n0\t0\n1\t1'''\nbetween = 'cubic'")
    with pytest.raises(solver.InputError, match="cubic") as caught:
        solver.parse_model(text)
    assert caught.value.line == text.count("\n")


@pytest.mark.parametrize("quotes", ['"""', "'''"])
def test_the_reader_of_files_leaves_cells_as_they_are(quotes):
    cells = '```\nAge\\temp\t“1”\t"2"\n−1\t1\u00a0000\t2\n3\t4\t"5"'
    text = "```toml\n" + model(f"[tables.f]\ntext = {quotes}\n{cells}{quotes}") + "```"
    table = solver.parse_model(text.replace("f(x)", "f(x, x)")).tables()["f"]
    assert table.labels == ("Age", "temp", "")
    assert table.at[0].tolist() == [-1, 3]
    assert table.values.tolist() == [[1000, 2], [4, 5]]


def test_cells_outside_a_string_are_told_where_to_go():
    with pytest.raises(solver.InputError, match=r"Line 8.*under \[tables.NAME\]"):
        solver.parse_model(model("0\t0\n1\t1"))
