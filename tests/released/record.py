"""Writes the newest release's fixtures by running it. README.md says how, and when not to."""

import json
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
from playwright.sync_api import sync_playwright

# `tests` is the released package here, so this is imported from beside this file.
from recorded import (
    FIXTURES,
    RELEASES,
    headline,
    printed_values,
    read_csv,
    read_npz,
    recorded,
    short,
    table_contents,
)

import solver
from tests.browser.dashboard import opened
from tests.support import launch_browser, running_server

RELEASE = RELEASES[-1]
FOLDER = FIXTURES / RELEASE
CHECKOUT = Path(solver.__file__).parents[1]

# These tables hold what the release adds to the earlier ones.
EXPORTS = {
    "tables.csv": "solve every-table.toml --nx 12 --nt 4",
    "average.npz": "solve replacement --nx 200",
    "sweep-table.csv": "sweep forest-table --vary price=40:60:2 --tol 0.1",
}

LINKS = {
    "yield": ("/models/forest-table", {"set.price": "65", "nx.age": "300"}),
    "average": (
        "/models/replacement",
        {"nx.age": "200", "tab": "sweep", "sweep.x.count": "3", "sweep.answers": "grid"},
    ),
}
# Files of `models/` that are typed into the editor, and what is then typed into the sidebar.
EDITED = {"every-table": {"Peak growth": "1.4"}, "every-paste": {}}
SCRIPTS = {"yield", "average", "every-table", "every-paste"}

# A page, and the title of the figure whose CSV file is kept.
FIGURES = {"table.csv": ("/models/forest-table", {"nx.age": "300"}, "Table “volume”")}


def write(name, content):
    path = FOLDER / name
    path.parent.mkdir(exist_ok=True)
    if not isinstance(content, str):
        content = json.dumps(content, indent=1, ensure_ascii=False) + "\n"
    path.write_text(content, "utf-8")


def new_in(table, entries):
    """Leaves out the entries that an earlier release has recorded just so."""
    earlier = [(short(name), entry) for name, entry in recorded(table).items()]
    return {name: entry for name, entry in entries.items() if (name, entry) not in earlier}


def python(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True, cwd=FOLDER / "models")


def hjbdash(command):
    return python("-c", "from hjbdash.cli import main; exit(main())", *shlex.split(command))


def answer(inputs):
    """V or the average, and the switch points, for a solution's inputs, with that grid's errors.

    A later release may use any sound scheme, so this is the error of the monotone one, which is of
    first order. That is twice the change from halving its step. The changes in space and time are
    added in size, as they may cancel by luck, and so is its distance from the answer. One state is
    also cheap enough to compare with a refined solve.
    """

    def solve(**changes):
        values = {name: float(value) for name, value in inputs["parameters"].items()}
        problem = solver.parse_model(inputs["model"]).problem(values, edges=inputs["edges"])
        options = {name: inputs[name] for name in ("nx", "nt", "at", "scheme")}
        return solver.solve(problem, keep=1, **options | changes)

    solution, monotone = solve(), solve(stencil="monotone")
    halved = [{"nx": [2 * n for n in inputs["nx"]]}, {"nt": 2 * inputs["nt"]}]
    finer = [solve(stencil="monotone", **change) for change in halved]

    def error(read):
        first, *others = (np.array(read(s)) for s in (monotone, solution, *finer))
        distance, *changes = (np.abs(other - first) for other in others)
        return distance + 2 * sum(changes)

    value, value_error = headline(solution), error(headline)
    if len(solution.regime().states) == 1:
        refined = solve(nx=None, nt=None, scheme=None, tol=1e-5 * abs(value))
        value_error = max(value_error, abs(headline(refined) - value) + refined.error_estimate)
    points, nodes = solution.switch_points, solution.regime().axes[0]
    cells = np.diff(nodes)[np.searchsorted(nodes, points) - 1]
    return {
        "at": inputs["at"][0],
        "value": value,
        "error": value_error,
        "switch_points": points,
        "switch_error": float(np.max([0, *cells, *error(lambda s: s.switch_points)])),
    }


def record_models():
    earlier = {path.read_text("utf-8") for path in FIXTURES.glob("*/models/*.toml")}
    for name in solver.builtin_models():
        if (text := hjbdash(f"models {name}")) not in earlier:
            write(f"models/{name}.toml", text)
    answers, tables = {}, {}
    for path in sorted(FOLDER.glob("models/*.toml")):
        model = solver.load_model(path)
        answers[path.stem] = answer(solver.solve(model.problem()).inputs) | {
            "built_in": model.name is not None,
            "parameters": {name: p.value for name, p in model.parameters.items()},
        }
        for name, table in model.tables().items():
            tables[f"{path.stem}.{name}"] = table_contents(table)
    write("models.json", answers)
    lines = [f" {json.dumps(name)}: {json.dumps(table)}" for name, table in tables.items()]
    write("tables.json", "{\n" + ",\n".join(lines) + "\n}\n")


def record_exports():
    exports = {}
    for name, command in EXPORTS.items():
        path = FOLDER / "exports" / name
        path.parent.mkdir(exist_ok=True)
        hjbdash(f"{command} --out {shlex.quote(str(path))}")
        exports[name] = {"command": command}
        if name.endswith(".npz"):
            exports[name] |= answer(read_npz(path).header["inputs"])
        elif command.startswith("solve"):
            exports[name] |= answer(read_csv(path).header["inputs"])
    write("exports.json", exports)


def record_view(app, name, address, at=None):
    """What the open view solved, and its script with the values that the script prints."""
    inputs = read_npz(app.download("Solution (NPZ)")).header["inputs"]
    view = {"address": address, **answer(inputs | ({"at": [at]} if at else {}))}
    view["inputs"] = {key: inputs[key] for key in ("parameters", "edges", "nx", "nt", "scheme")}
    if name in SCRIPTS:
        write(f"scripts/{name}.py.txt", app.download("Python script").read_text("utf-8"))
        view["printed"] = printed_values(python(FOLDER / f"scripts/{name}.py.txt"))
    return view


def address_of(path, settings):
    return f"{path}?{urlencode({'v': '1'} | settings)}"


def record_links(app):
    links = {}
    for name, (path, settings) in LINKS.items():
        address = address_of(path, settings)
        assert not (notice := app.go(address).text("#notice")), notice
        at = [float(text) for key, text in settings.items() if key.startswith("at.")]
        links[name] = record_view(app, name, address, at)
    for name, typed in EDITED.items():
        app.load("/editor").box("Model file").fill(
            (FOLDER / f"models/{name}.toml").read_text("utf-8")
        )
        app.press("Solve")
        for label, text in typed.items():
            app.enter(label, text)
        links[name] = record_view(app, name, app.page.url.removeprefix(app.origin))
    write("links.json", links)


def record_figures(app):
    figures = {}
    (FOLDER / "figures").mkdir()
    for name, (path, settings, title) in FIGURES.items():
        address = address_of(path, settings)
        shutil.copyfile(app.go(address).download(f"CSV of {title}"), FOLDER / "figures" / name)
        figures[name] = record_view(app, name, address) | {"title": title}
    write("figures.json", figures)


def record_drafts(app):
    """Types the first release's drafts again, to see whether they are now stored otherwise."""
    drafts = {}
    app.load("/editor")
    for name, draft in recorded("drafts").items():
        app.box("Model file").fill(draft["text"])
        app.press("Solve")
        drafts[short(name)] = draft | {"storage": app.page.evaluate("({...localStorage})")}
    if drafts := new_in("drafts", drafts):
        write("drafts.json", drafts)


if __name__ == "__main__":
    if any(FOLDER.glob("*.json")):
        sys.exit(f"{RELEASE} is recorded already, and its fixtures stay as they are.")
    with chdir(CHECKOUT):
        git = ["git", "describe", "--always", "--dirty", "--exclude=*", "--abbrev=7"]
        if (found := subprocess.check_output(git, text=True).strip()) != RELEASE:
            sys.exit(f"solver comes from {found}. Put a clean checkout of {RELEASE} on PYTHONPATH.")
        record_models()
        record_exports()
        with (
            running_server() as server,
            sync_playwright() as playwright,
            launch_browser(playwright, ["--disable-3d-apis"]) as browser,
            opened(browser, server.url) as app,
        ):
            record_links(app)
            record_figures(app)
            record_drafts(app)
