"""Writes the fixtures by running the released commit. README.md says how, and when not to."""

import inspect
import json
import re
import shlex
import subprocess
import sys
from contextlib import chdir
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
from playwright.sync_api import sync_playwright

# `tests` is the released package here, so these two are imported from beside this file.
from recorded import FIXTURES, printed_values, read_csv, read_npz
from surface import describe, results

import solver
from tests.browser.dashboard import opened
from tests.support import launch_browser, running_server

RELEASE = "14da64f"
CHECKOUT = Path(solver.__file__).parents[1]

EXPORTS = {
    "solution.csv": "solve exchange-rate --set c=0.2 --set T=1 --at 0.5 --nx 40 --nt 4",
    "solution.npz": "solve consumption --set T=2 --at 30,50 --nx 16,12 --nt 2",
    "refined.npz": "solve forest --set T=inf --set x_max=10 --edge x.upper=intervene --tol 1e-3",
    "sweep.csv": "sweep forest --vary sigma=0.5:1:2 Q=0.5:2.5:3 --set T=inf --nx 2000",
    "sweep-band.csv": "sweep cash --vary fixed=0.1:0.3:2 --at 0.5 --tol 1e-3",
}

SMALL = {"set.x_max": "20", "nx.x": "100", "nt": "40"}
FOREST_LINKS = {
    "solution": {
        "set.mu": "0.9",
        "set.sigma": "0.7",
        "set.lambda": "1.8",
        "set.beta": "0.15",
        "set.Q": "2.5",
        "set.x_tilde": "1.2",
        "set.x_max": "30",
        "set.T": "2",
        "nx.x": "300",
        "nt": "80",
        "scheme": "bdf2",
        "edge": "intervene",
        "t": "1.25",
        "value": "present",
        "frame": "whole",
        "lesson": "why-wait.2",
    },
    "domain": SMALL | {"domain.edge": "proportional"},
    "convergence": SMALL | {"set.T": "inf"},
    "timing": SMALL | {"set.T": "inf", "timing.method": "paper"},
    "simulate": SMALL | {"simulate.paths": "300", "simulate.seed": "7", "simulate.threshold": "4"},
    "algorithm": SMALL | {"algorithm.step": "3", "algorithm.nx": "30", "algorithm.iteration": "1"},
    "explicit": SMALL | {"explicit.nx": "20", "explicit.nt": "70"},
    "compare": {
        **SMALL,
        "pin.a": "defaults",
        "pin.b": urlencode(SMALL | {"set.sigma": "0.65"}),
        "pin.c": urlencode(SMALL | {"set.Q": "3.25", "edge": "intervene"}),
        "pin.d": urlencode(SMALL | {"set.T": "inf"}),
    },
    "sweep": {
        **SMALL,
        "sweep.x": "mu",
        "sweep.x.from": "0.5",
        "sweep.x.to": "1.5",
        "sweep.x.count": "3",
        "sweep.y": "Q",
        "sweep.y.from": "1.25",
        "sweep.y.to": "4",
        "sweep.y.count": "2",
    },
}
LINKS = {
    **{tab: ("/", {"tab": tab} | settings) for tab, settings in FOREST_LINKS.items()},
    "model": ("/models/timber", {"set.price": "5", "at.s": "0.1", "nx.s": "250"}),
    "from": ("/editor", {"from": "cash", "set.fixed": "0.35"}),
    "dark": ("/", SMALL | {"theme": "dark", "projector": "1"}),
    "embed": ("/", SMALL | {"theme": "light", "embed": "1"}),
}

# The script of the timing tab would run for seconds, by design.
SCRIPTS = {*FOREST_LINKS, "editor"} - {"timing"}


def write(name, content):
    path = FIXTURES / name
    path.parent.mkdir(exist_ok=True)
    if not isinstance(content, str):
        content = json.dumps(content, indent=1, ensure_ascii=False) + "\n"
    path.write_text(content, "utf-8")


def python(*arguments):
    return subprocess.check_output([sys.executable, *arguments], text=True)


def hjbdash(command):
    return python("-c", "from hjbdash.cli import main; exit(main())", *shlex.split(command))


def answer(inputs):
    """V and the switch points for a solution's inputs, each with the error of that grid.

    The error of a first-order scheme is twice the change from halving its step. The changes in
    space, time and controls are added in size, as they may cancel by luck. One state is also
    cheap enough to compare with a refined solve.
    """

    def solve(text=inputs["model"], **changes):
        values = {name: float(value) for name, value in inputs["parameters"].items()}
        problem = solver.parse_model(text).problem(values, edges=inputs["edges"])
        options = {name: inputs[name] for name in ("nx", "nt", "at", "scheme")}
        return solver.solve(problem, keep=1, **options | changes)

    solution = solve()
    value, points = solution.values_at[0], np.array(solution.switch_points)
    denser = re.sub(r"points = (\d+)", lambda n: f"points = {2 * int(n[1]) - 1}", inputs["model"])
    finer = [solve(nx=[2 * n for n in inputs["nx"]]), solve(nt=2 * inputs["nt"]), solve(denser)]
    error = 2 * sum(abs(other.values_at[0] - value) for other in finer)
    if len(solution.states) == 1:
        refined = solve(nx=None, nt=None, scheme=None, tol=1e-6 * abs(value))
        error = max(error, abs(refined.values_at[0] - value) + refined.error_estimate)
    nodes = solution.axes[0]
    cells = np.diff(nodes)[np.searchsorted(nodes, points) - 1]
    moves = 2 * sum(np.abs(other.switch_points - points) for other in finer)
    return {
        "at": inputs["at"][0],
        "value": value,
        "error": error,
        "switch_points": points.tolist(),
        "switch_error": float(np.max([0, *cells, *moves])),
    }


def record_models():
    for name in solver.builtin_models():
        write(f"models/{name}.toml", hjbdash(f"models {name}"))
    answers = {}
    for path in sorted(FIXTURES.glob("models/*.toml")):
        model = solver.load_model(path)
        answers[path.stem] = answer(solver.solve(model.problem()).inputs) | {
            "built_in": model.name is not None,
            "parameters": {name: p.value for name, p in model.parameters.items()},
        }
    write("models.json", answers)


def record_exports():
    exports = {}
    for name, command in EXPORTS.items():
        path = FIXTURES / "exports" / name
        path.parent.mkdir(exist_ok=True)
        hjbdash(f"{command} --out {shlex.quote(str(path))}")
        exports[name] = {"command": command}
        if name.endswith(".npz"):
            exports[name] |= answer(read_npz(path).header["inputs"])
        elif name == "solution.csv":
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
    write("examples.json", examples)


def record_surface():
    documented = set(re.findall(r"\w+", "".join(quoted("python-api.md"))))
    documented |= {"exact_value", "exact_switch_points"}  # "their `exact_` twins"
    members, signatures = {}, {}
    for kind, result in results().items():
        members[kind] = [name for name in dir(result) if name in documented and name[0] != "_"]
        for name in members[kind]:
            if inspect.ismethod(getattr(result, name)):
                signatures[f"{kind}.{name}"] = describe(getattr(result, name))
    # Models and solutions are only ever handed out, and SolveError has Exception's signature.
    for name in sorted(set(solver.__all__) - {"Model", "Solution", "SolveError"}):
        signatures[name] = describe(getattr(solver, name))
    lines = [f" {json.dumps(name)}: {json.dumps(entry)}" for name, entry in signatures.items()]
    write("signatures.json", "{\n" + ",\n".join(lines) + "\n}\n")
    settings = sorted(set(re.findall(r"HJBDASH_[A-Z_]+", "".join(quoted("deployment.md")))))
    write("names.json", {"solver": solver.__all__, "members": members, "settings": settings})


def quoted(page):
    return re.findall(r"`[^`\n]+`", (CHECKOUT / "docs" / page).read_text("utf-8"))


def record_view(app, name, address, at=None):
    """What the open view solved, and its script with the values that the script prints."""
    inputs = read_npz(app.download("Solution (NPZ)")).header["inputs"]
    view = {"address": address, **answer(inputs | ({"at": [at]} if at else {}))}
    view["inputs"] = {key: inputs[key] for key in ("parameters", "edges", "nx", "nt", "scheme")}
    if name in SCRIPTS:
        write(f"scripts/{name}.py.txt", app.download("Python script").read_text("utf-8"))
        view["printed"] = printed_values(python(FIXTURES / f"scripts/{name}.py.txt"))
    return view


def record_browser(app):
    links = {}
    for name, (path, settings) in LINKS.items():
        address = f"{path}?{urlencode({'v': '1'} | settings)}"
        assert not app.go(address).text("#notice")
        at = [float(text) for key, text in settings.items() if key.startswith("at.")]
        has_exports = "theme" not in settings
        links[name] = record_view(app, name, address, at) if has_exports else {"address": address}
    text = (FIXTURES / "models/every-key.toml").read_text("utf-8")
    app.load("/editor").box("Model file").fill(text)
    app.press("Solve").choose("Across", "y").choose("Up", "x").enter("^fee", "0.07")
    links["editor"] = record_view(app, "editor", app.page.url.removeprefix(app.origin))
    write("links.json", links)

    drafts = {}
    timber = solver.load_model("timber").text.replace("Mean-reverting timber stand", "Björk stand")
    for name, draft in {"sound": timber, "broken": timber.replace("(1 - s)", "(1 - ")}.items():
        app.box("Model file").fill(draft)
        app.press("Solve")
        drafts[name] = {"text": draft, "storage": app.page.evaluate("({...localStorage})")}
    write("drafts.json", drafts)


if __name__ == "__main__":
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
            record_browser(app)
