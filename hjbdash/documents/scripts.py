"""Scripts for a page that has no server. A browser loads no module from a disk."""

import re
from importlib.metadata import distribution
from pathlib import Path

from ..paths import ASSETS

_IMPORT = re.compile(r'^import [^;]* from "\./(\w+)\.mjs";\n', re.MULTILINE)


def _packaged(package: str, file: str) -> str:
    return Path(str(distribution(package).locate_file(f"{package}/{file}"))).read_text(
        encoding="utf-8"
    )


def plotly_script() -> str:
    return _packaged("plotly", "package_data/plotly.min.js")


def mathjax_script() -> str:
    """Dash's own copy, so that formulas look as they do on the dashboard.

    It is a chunk of Dash's bundle. Its longest module is MathJax, which asks only for a console.
    """
    return f"""window.MathJax = {{ startup: {{ typeset: false }} }};
{_packaged("dash", "dcc/async-mathjax.js")}
Object.values(self.webpackChunkdash_core_components.pop()[1])
  .sort((one, other) => String(other).length - String(one).length)[0]({{}}, {{}}, () => console);
"""


def bundle(module: str, then: str = "") -> str:
    """A module of assets/modules after all that it imports, as one plain script.

    They share one scope there, so no two of them may define the same name.
    """
    texts: dict[str, str] = {}

    def add(name: str) -> None:
        text = (ASSETS / "modules" / f"{name}.mjs").read_text("utf-8")
        for imported in _IMPORT.findall(text):
            add(imported)
        texts.setdefault(name, re.sub(r"(?m)^export ", "", _IMPORT.sub("", text)))

    add(module)
    return "\n".join(["(() => {", *texts.values(), then, "})();\n"])
