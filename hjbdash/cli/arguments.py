"""The command line's grammar."""

import argparse
import re
from collections.abc import Callable, Sequence
from importlib.metadata import version
from typing import Any

from solver import Limits

from ..numerals import number, values_of, whole
from . import commands, questions
from .publish import publish
from .sweep import sweep
from .table import table


def _tolerance(text: str) -> float | str:
    return "auto" if text.strip().lower() == "auto" else number(text)


def _outside(text: str) -> float | str:
    return text if text.isalpha() and text != "inf" else number(text)


def _seconds(text: str) -> float:
    if (value := number(text)) <= 0:
        raise argparse.ArgumentTypeError(f"{text!r} is no time. Give a positive number, as in 30.")
    return value


def _several(item: Callable[[str], Any]) -> Callable[[str], list[Any]]:
    return lambda text: [item(part) for part in text.split(",")]


def _named(form: str, item: Callable[[str], Any]) -> Callable[[str], tuple[str, Any]]:
    def read(text: str) -> tuple[str, Any]:
        name, equals, value = text.partition("=")
        if not (equals and name.strip()):
            raise argparse.ArgumentTypeError(f"{text!r} is not of the form {form}.")
        try:
            return name.strip(), item(value)
        except argparse.ArgumentTypeError as error:
            raise argparse.ArgumentTypeError(f"{name.strip()}: {error}") from None

    return read


def _ends(text: str) -> list[float]:
    if text.count(":") != 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not LOW:HIGH, as in 1:5.")
    return [number(part) for part in text.split(":")]


def _model_options() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(add_help=False)
    add = parser.add_argument
    add("model", metavar="MODEL", help="a built-in model's name, or a model file")
    for flag, form, item, text in (
        ("--set", "NAME=VALUE", number, "set a parameter"),
        ("--edge", "STATE.SIDE=KIND", str.strip, "change an edge, as in x.upper=intervene"),
    ):
        add(flag, metavar=form, type=_named(form, item), action="append", default=[], help=text)
    add(
        "--at", metavar="X[,Y...]", type=_several(number), action="append", help="a point to report"
    )
    add("--rule", metavar="NAME", help="follow this rule of the file, in place of the best policy")
    add("--nx", metavar="N[,M...]", type=_several(whole), help="intervals for each state")
    add("--nt", metavar="N", type=whole, help="time steps")
    add(
        "--tol",
        metavar="E",
        type=_tolerance,
        help="refine until the error at the points is below E (auto, unless a grid is given)",
    )
    add(
        "--seconds", metavar="S", type=_seconds, default=Limits.seconds, help="the time limit (600)"
    )
    add(
        "--scheme",
        choices=["euler", "bdf2"],
        help="time steps (bdf2; most given grids: euler)",
    )
    add(
        "--stencil",
        choices=["auto", "monotone", "central", "one-sided"],
        default="auto",
        help="differences in space (auto: monotone, with the value corrected to second order)",
    )
    add(
        "--method",
        choices=["fast", "paper"],
        default="fast",
        help="the algorithm, where paper runs it as printed (fast)",
    )
    return parser


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"hjbdash {version('hjbdash')}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="hjbdash",
        description="Solve impulse control problems. With no command, serve the dashboard.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="print the version")
    subparsers, shared = parser.add_subparsers(metavar="COMMAND", required=True), _model_options()

    def command(run: Callable[..., Any], *parents: argparse.ArgumentParser) -> Callable[..., Any]:
        sub = subparsers.add_parser(
            run.__name__,
            help=run.__doc__,
            description=run.__doc__,
            parents=parents,
            allow_abbrev=False,
        )
        sub.set_defaults(run=run)
        return sub.add_argument

    add = command(commands.serve)
    add("models", metavar="FILE_OR_FOLDER", nargs="*", help="model files and lessons to add")
    add("--host", help="the address to listen on (127.0.0.1)")
    add("--port", type=whole, help="the port (8050)")
    add = command(commands.models)
    add("name", metavar="NAME", nargs="?", help="the model whose file to print")
    add = command(commands.solve, shared)
    add("--out", metavar="FILE", help="save the solution as .csv or .npz")
    add("--tune", action="store_true", help="first find the best values of the rule's parameters")
    add("--distribution", action="store_true", help="where the state ends up, from the first point")
    add("--plot", metavar="FILE.html", help="write the figures as one page that works offline")
    add("--json", action="store_true", help="print one JSON object")
    add = command(commands.simulate, shared)
    add("--paths", metavar="N", type=whole, default=10_000, help="how many paths (10000)")
    add("--seed", metavar="S", type=whole, default=0, help="the random seed (0)")
    add("--threshold", metavar="Y", type=number, help="act from Y on, whatever is optimal")
    add("--json", action="store_true", help="print one JSON object")

    def pairs(form: str, item: Callable[[str], Any], **more: Any) -> dict[str, Any]:
        own = {"metavar": form, "type": _named(form, item), "action": "extend", "nargs": "+"}
        return own | {"default": [], **more}

    add = command(sweep, shared)
    forms = "FROM:TO:COUNT, log:FROM:TO:COUNT, or a list such as 1,2,5"
    add("--vary", **pairs("NAME=VALUES", values_of), help=f"a parameter's values: {forms}")
    add("--draws", metavar="FILE.csv", help="a column of values for each of some parameters")
    add("--decimal", choices=".,", help="the draws' decimal mark, if they can be read in two ways")
    add(
        "--of",
        metavar="RESULT",
        action="extend",
        nargs="+",
        default=[],
        help="more results for the table, such as time_between",
    )
    add("--out", metavar="FILE.csv", help="where to write the table (standard output)")
    add("--plot", metavar="FILE.html", help="write the figures as one page that works offline")
    add("--json", action="store_true", help="print one JSON object")
    add = command(questions.sensitivity, shared)
    add(
        "--of",
        metavar="RESULT",
        default="value",
        help="the result to differentiate, such as switch_point or an output's name (value)",
    )
    add("--json", action="store_true", help="print one JSON object")
    add = command(questions.calibrate, shared)
    add(
        "--free",
        **pairs("NAME=LOW:HIGH", _ends, required=True),
        help="a parameter to find, and the range to search",
    )
    add(
        "--target",
        **pairs("RESULT=NUMBER", number, required=True),
        help="a result and the number that it must reach; give one for each free parameter",
    )
    add("--json", action="store_true", help="print one JSON object")
    add = command(table)
    add("file", metavar="FILE.csv", help="a data file, as it is published")
    add("--name", default="data", help="the table's name in formulas (data)")
    add("--columns", nargs="+", help="the argument and the value, by header or by number from 1")
    add("--rows", **pairs("HEADER=CELL", str.strip), help="only the rows with these cells")
    add("--unit", help="year, month, day or hour, for dates, spans and tenors")
    add("--start", metavar="DATE", help="the date that counts as 0 (the earliest)")
    add("--decimal", metavar="MARK", help="the decimal mark, if the cells can be read in two ways")
    add(
        "--dayfirst",
        action=argparse.BooleanOptionalAction,
        help="whether 01/02/2031 is in February",
    )
    add("--gaps", metavar="skip", help="leave out points that have an empty cell")
    add("--encoding", help="the file's encoding, such as cp1252 (Unicode)")
    add(
        "--between",
        default="linear",
        help="how to join the points: linear, steps or smooth (linear)",
    )
    add("--outside", type=_outside, help="beyond the points: hold, linear or a number")
    add = command(publish)
    add(
        "folder",
        metavar="FOLDER",
        nargs="?",
        help="a folder of lessons and models (the built-in lessons)",
    )
    add("--out", metavar="FOLDER", required=True, help="a new folder, or a site to replace")
    add("--dashboard", metavar="URL", help="a dashboard for the steps to open (none)")
    add(
        "--max-points", metavar="N", type=whole, default=1000, help="the most solves to make (1000)"
    )
    command(commands.worker)
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    words: list[str] = []
    for word in argv:
        # argparse would take the value in `--at -1,2` for an option.
        if words and re.fullmatch(r"--[a-z]+", words[-1]) and re.match(r"-(\.?\d|inf)", word):
            words[-1] += f"={word}"
        else:
            words.append(word)
    if not words or (words[0].startswith("--") and words[0] not in ("--help", "--version")):
        words.insert(0, "serve")
    return _parser().parse_args(words)
