"""Writes the newest release's fixtures by running it. README.md says how, and when not to."""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
from playwright.sync_api import sync_playwright

# `tests` is the released package here, so these two are imported from beside this file.
from recorded import FIXTURES, RELEASES, printed_values, read_csv, read_npz, recorded, short
from surface import describe, results

import solver
from tests.browser.dashboard import opened
from tests.support import launch_browser, running_server

RELEASE = RELEASES[-1]
FOLDER = FIXTURES / RELEASE
CHECKOUT = Path(solver.__file__).parents[1]

# These three tables hold what the release adds to the earlier ones.
EXPORTS = {
    "costs.csv": "solve every-event.toml --nx 8 --nt 4",
    "regimes.npz": "solve saver --at 0,0.2 --nx 60",
    "sweep-regimes.csv": "sweep entry-exit --vary entry=4:6:2 --at 1,1",
}

SMALL = {"set.x_max": "20", "nx.x": "100", "nt": "40"}
ENDLESS = {"set.x_max": "20", "nx.x": "100", "set.T": "inf"}
LINKS = {
    "gain": ("/", SMALL | {"height": "gain"}),
    "distribution": ("/", SMALL | {"tab": "distribution", "distribution.t": "0.75"}),
    "until": ("/models/cash", {"nx.x": "100", "tab": "distribution", "distribution.until": "2.5"}),
    "regime": ("/models/entry-exit", {"at.P": "1.5", "at.open": "1", "nx.P": "400"}),
    "fire": ("/models/forest-fire", ENDLESS | {"set.hazard": "0.5", "lesson": "fire.1"}),
}
SCRIPTS = {"distribution", "until", "regime"}

# A page, and the title of the figure whose CSV file is kept.
TINY = {"set.x_max": "10", "nx.x": "20", "nt": "6"}
FIGURES = {
    "curves.csv": ("/", TINY | {"t": "1.5", "frame": "whole"}, "Slice of the value"),
    "map.csv": ("/", TINY | {"frame": "whole"}, "Map"),
}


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
    """V and the switch points for a solution's inputs, each with the error of that grid.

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

    def error(field):
        first, *others = (np.array(getattr(s, field)) for s in (monotone, solution, *finer))
        distance, *changes = (np.abs(other - first) for other in others)
        return distance + 2 * sum(changes)

    value, value_error = solution.values_at[0], error("values_at")[0]
    if len(solution.regime().states) == 1:
        refined = solve(nx=None, nt=None, scheme=None, tol=1e-5 * abs(value))
        value_error = max(value_error, abs(refined.values_at[0] - value) + refined.error_estimate)
    points, nodes = solution.switch_points, solution.regime().axes[0]
    cells = np.diff(nodes)[np.searchsorted(nodes, points) - 1]
    return {
        "at": inputs["at"][0],
        "value": value,
        "error": value_error,
        "switch_points": points,
        "switch_error": float(np.max([0, *cells, *error("switch_points")])),
    }


def record_models():
    for name in solver.builtin_models():
        write(f"models/{name}.toml", hjbdash(f"models {name}"))
    answers = {}
    for path in sorted(FOLDER.glob("models/*.toml")):
        model = solver.load_model(path)
        answers[path.stem] = answer(solver.solve(model.problem()).inputs) | {
            "built_in": model.name is not None,
            "parameters": {name: p.value for name, p in model.parameters.items()},
        }
    write("models.json", answers)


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


def record_examples():
    """The blocks of each page of the docs, in order."""
    examples = {}
    for page in [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]:
        text = page.read_text("utf-8")
        blocks = [
            {"language": language, "lines": code.splitlines()}
            for language, code in re.findall(r"^```(toml|python|sh)\n(.*?)^```", text, re.M | re.S)
            if language != "sh" or re.match("hjbdash (solve|simulate|sweep)", code)
        ]
        if blocks:
            examples[page.name] = blocks
    write("examples.json", new_in("examples", examples))


def record_surface():
    pages = ("python-api.md", "distribution.md", "notebook.md")
    documented = set(re.findall(r"\w+", "".join(word for page in pages for word in quoted(page))))
    documented |= {"exact_value", "exact_switch_points"}  # "their `exact_` twins"
    members, signatures = {}, {}
    for kind, result in results().items():
        names = [name for name in dir(result) if name[0] != "_"]
        names = getattr(result, "__all__", names)
        members[kind] = [name for name in names if name in documented]
        for name in members[kind]:
            if inspect.isroutine(getattr(result, name)):
                signatures[f"{kind}.{name}"] = describe(getattr(result, name))
    # Models and solutions are only ever handed out, and SolveError has Exception's signature.
    for name in sorted(set(solver.__all__) - {"Model", "Solution", "SolveError"}):
        signatures[name] = describe(getattr(solver, name))
    write_lines("signatures.json", new_in("signatures", signatures))
    deployment = (CHECKOUT / "docs" / "deployment.md").read_text("utf-8")
    defaults = dict(re.findall(r"^\| `(HJBDASH_\w+)` \| `?(.*?)`? \|", deployment, re.M))
    vocabulary = solver.model_vocabulary()
    words = {kind: list(vocabulary[kind]) for kind in ("functions", "constants", "edges")}
    names = {
        "solver": solver.__all__,
        "members": members,
        "settings": sorted(defaults),
        "defaults": defaults,
        "tables": {table: list(keys) for table, keys in vocabulary["tables"].items()},
        "words": words,
    }
    write("names.json", names)


def write_lines(name, entries):
    lines = [f" {json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items()]
    write(name, "{\n" + ",\n".join(lines) + "\n}\n")


def quoted(page):
    return re.findall(r"`[^`\n]+`", (CHECKOUT / "docs" / page).read_text("utf-8"))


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
        record_examples()
        record_surface()
        with (
            running_server() as server,
            sync_playwright() as playwright,
            launch_browser(playwright, ["--disable-3d-apis"]) as browser,
            opened(browser, server.url) as app,
        ):
            record_links(app)
            record_figures(app)
            record_drafts(app)
