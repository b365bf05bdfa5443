"""`Model.with_key` changes one key of a model's text, however its table is written."""

import difflib
import re

import pytest

import solver

HEAD = "format = 1\nhorizon = 1\n"
X = "[states.x]\nrange = [0, 1]\n"
LOWER, ONCE, FIRST = "states.x.lower", "impulse.once", "events.coupon.first"

# Each text marks the change as «old→new».
EDITS = {
    "header": (
        LOWER,
        '[states.x]\nrange = [0, 1]  # m\n«→lower = "reflect"\n»\n# Pay\n[rewards]\n',
    ),
    "no last line end": (LOWER, '[states.x]\nrange = [0, 1]«→\nlower = "reflect"»'),
    "indented": (LOWER, '[ states . x ]\n\trange = [\n0, # ]\n1,\n]\n«→\tlower = "reflect"\n»'),
    "replaced": (LOWER, X + 'lower   =  «"linear"→"reflect"»  # lower = "x"\n'),
    "replaced table": (LOWER, X + 'lower = «{ value = "max(x, 1)" }→"reflect"»\n'),
    "replaced dotted table": (LOWER, X + 'lower«.value = 0.5→ = "reflect"» # ruin\n'),
    "replaced inline": (LOWER, '[states]\nx = {lower=«"linear"→"reflect"»,range=[0, 1]}\n'),
    "commented out": (LOWER, X + '«→lower = "reflect"\n»# lower = "linear"\n'),
    "dotted": (LOWER, '[states]\nx.range = [0, 1]\n«→x.lower = "reflect"\n»y.range = [0, 1]\n'),
    "dotted at the top": (
        ONCE,
        "impulse.to.x = 0\nimpulse.reward = -1\n«→impulse.once = true\n»" + X,
    ),
    "inline": (FIRST, X + "[events]\ncoupon = { when = [1], reward = 1«→, first = true» } # }\n"),
    "nested inline": (LOWER, 'states = { x = { range = [0, 1]«→, lower = "reflect"» } }\n'),
    "dotted inline": (LOWER, 'states = { x.range = [0, 1]«→, x.lower = "reflect"» }\n'),
    "empty inline": ("grid.nt", "grid = {«→ nt = 8»}\n" + X),
    "empty header": ("grid.nt", X + "[grid] # Later\n«→nt = 8\n»"),
    "no table": ("grid.nt", "«→grid.nt = 8\n»" + X),
    "top": ("discount", "«→discount = 8\n»[parameters]\ndiscount = 1\n" + X),
    "before a sub-table": (LOWER, X + '«→lower = "reflect"\n»[states.x.upper]\nvalue = 0\n'),
    "only sub-tables": ("parameters.b", "«→parameters.b = 8\n»[parameters.a]\nvalue = 1\n" + X),
    "quoted": (LOWER, '["states".\'x\']\n"range" = [0, 1]\n«→lower = "reflect"\n»'),
    "Greek": ("states.θ.lower", '[states.θ]\nrange = [0, 1]\n«→lower = "reflect"\n»'),
    "micro sign": ("states.μ.lower", '[states]\nµ.range = [0, 1]\n«→µ.lower = "reflect"\n»'),
    "new Greek": ("parameters.σ", X + '[parameters]\na = 1\n«→"σ" = 8\n»'),
    "curly": (
        LOWER,
        '[states]\n“x” = { range = [0, 1], label = “a, } #”«→, lower = "reflect"» }\n',
    ),
    "curly replaced": (LOWER, X + 'lower\u00a0= «‘linear’→"reflect"»\n'),
    "long string": (LOWER, X + "label = '''\n[states.y]\nlower = 1\n'''\n«→lower = \"reflect\"\n»"),
    "listed": (
        "checks.1.require",
        X + "[[checks]]\nrequire = 1\nmessage = 'a'\n[[checks]]\nrequire = «1→8»\nmessage = 'b'\n",
    ),
}


def before_and_after(marked):
    return (re.sub("«(.*?)→(.*?)»", side, marked, flags=re.DOTALL) for side in (r"\1", r"\2"))


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
@pytest.mark.parametrize("around", ["{}", "It's here:\nlower = 1\n```toml\n{}\n```\nSay “if”."])
@pytest.mark.parametrize("name", EDITS)
def test_only_the_key_changes(name, around, line_end):
    key, marked = EDITS[name]
    value = {"lower": '"reflect"', "once": "true", "first": "true"}.get(key.split(".")[-1], "8")
    before, after = before_and_after(around.format(HEAD + marked))
    changed = solver.parse_model(before.replace("\n", line_end)).with_key(key, value)
    assert changed.text == after
    assert changed.with_key(key, value).text == after


@pytest.mark.parametrize("name", solver.builtin_models())
def test_a_built_in_model_gets_one_new_line(name):
    model = solver.builtin_model(name)
    state = next(iter(model.problem().states))
    changed = model.with_key(f"states.{state}.label", '"New"')
    lines = difflib.ndiff(model.text.split("\n"), changed.text.split("\n"))
    assert [line for line in lines if line[0] == "+"] == ['+ label = "New"']
    assert changed.problem().states[state].label == "New"
    assert changed.name is None


def test_a_key_with_a_header_of_its_own_is_left_to_the_user():
    with pytest.raises(solver.InputError, match=r'line lower = "reflect" under \[states.x\] by'):
        solver.parse_model(HEAD + X + "[states.x.lower]\nvalue = 0\n").with_key(LOWER, '"reflect"')


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        (LOWER, "reflect", "not one TOML value"),
        (LOWER, '"reflect"\ndrift = 1', "not one TOML value"),
        (LOWER, "", "not one TOML value"),
        ("", "1", "not a key"),
        ("states.x.lowr", '"reflect"', "Did you mean 'lower'"),
        ("horizon.x", "1", "by hand"),
        ("states.x.range.0", "0.5", "by hand"),
    ],
)
def test_a_faulty_key_or_value_is_refused(key, value, words):
    with pytest.raises(solver.InputError, match=words):
        solver.parse_model(HEAD + X).with_key(key, value)
