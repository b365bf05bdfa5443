"""The part of a `--plot` page that says what was solved: the equation, parameters and version."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from solver import Model, __version__

from ..documents.rendering import mathematics
from ..documents.scripts import bundle, mathjax_script
from ..figures.chart import brief

_MOST_LISTED = 8  # of the values of a parameter that is swept
_DISPLAY_STYLE = r"\displaystyle "


def _in_words(values: Sequence[float]) -> str:
    texts = [brief(value, 15) for value in values]
    return (
        ", ".join(texts)
        if len(texts) <= _MOST_LISTED
        else f"{len(texts):,} values from {texts[0]} to {texts[-1]}"
    )


def appendix(model: Model, values: Mapping[str, Sequence[float]], inputs: Mapping[str, Any]) -> str:
    """What was solved, and by what. `values` has all those that each parameter took."""
    lines = model.latex({name: own[0] for name, own in values.items() if name in model.parameters})
    equation = "".join(f"<p>{mathematics(_DISPLAY_STYLE + line)}</p>" for line in lines)
    rows = [("Parameter", "Symbol", "Name in the file", "Value")] * bool(values)
    for name, own in values.items():
        known = model.parameters.get(name)
        rows.append(
            (known.label if known else "", known.symbol if known else "", name, _in_words(own))
        )
    table = "".join(
        "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
        for n, row in enumerate(rows)
        for tag in ["td" if n else "th"]
    )
    changes = [
        f"The edge {key} is changed to {kind}." for key, kind in (inputs.get("edges") or {}).items()
    ]
    if rule := inputs.get("rule"):
        changes.append(f"The file's rule “{rule}” is followed, in place of the best policy.")
    return f"""<section class="appendix">
<h2>The equation</h2>{equation}<p>{escape(" ".join(changes))}</p>
{f"<h2>Parameters</h2><table>{table}</table>" * bool(values)}
<p>Solved with hjbdash {__version__}.</p>
<details><summary>The model file</summary><pre>{escape(model.text)}</pre></details>
</section>
<script>{mathjax_script()}</script>
<script>{bundle("prose", "typeset();")}</script>"""
