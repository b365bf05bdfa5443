"""What a tab is made of. These are descriptions; `widgets` turns them into components."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..figures.chart import Chart
from ..tasks import Call
from .fields import Field
from .work import Work


@dataclass(frozen=True)
class Drawing:
    """What a panel puts on the page: `charts` in its cards, `parts` in its other elements (both
    by id), `notes` beside controls, and `fields` whose ranges have changed. One that has the
    sentence among its parts names the `subject` that it is about."""

    charts: Mapping[str, Chart | None] = field(default_factory=dict)
    parts: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)
    fields: Sequence[Field] = ()
    coarse: bool = False
    subject: str = ""


@dataclass(frozen=True)
class Panel:
    """What one request draws. It depends on the scenario and on the options that it `uses`.

    An `eager` panel follows a slider while it is dragged; others wait for its release. One that
    `follows` is drawn again when the coarse answer gives way to the fine one. Unless it
    `solves`, it is drawn even when the answer is refused.
    """

    name: str
    draw: Callable[[Work], Drawing]
    uses: Sequence[str] = ()
    eager: bool = False
    follows: bool = False
    solves: bool = True


@dataclass(frozen=True)
class Card:
    name: str
    title: str
    panel: str
    fields: Sequence[Field] = ()


@dataclass(frozen=True)
class Text:
    name: str
    panel: str


@dataclass(frozen=True)
class Toolbar:
    """Options, buttons as (label, action, data), and the progress of the panel named `job`."""

    fields: Sequence[Field] = ()
    buttons: Sequence[tuple[str, str, Mapping[str, Any]]] = ()
    job: str = ""


Block = Card | Text | Toolbar


@dataclass(frozen=True)
class Tab:
    """`calls` gives the solver calls behind the tab's numbers, for the exported script."""

    name: str
    title: str
    blocks: Sequence[Block]
    panels: Sequence[Panel]
    calls: Callable[[], Mapping[str, Call]] = dict

    @property
    def fields(self) -> Iterator[Field]:
        for block in self.blocks:
            yield from () if isinstance(block, Text) else block.fields


def study_tab(
    name: str,
    title: str,
    cards: Mapping[str, str],
    draw: Callable[[Work], Drawing],
    calls: Callable[[], Mapping[str, Call]],
    toolbar: Toolbar | None = None,
    *,
    also_uses: Sequence[str] = (),
    eager: bool = False,
) -> Tab:
    """A tab of one panel: its options and progress, a text with the id NAME-text, and cards."""
    toolbar = toolbar or Toolbar()
    blocks: list[Block] = [
        Toolbar(toolbar.fields, toolbar.buttons, job=name),
        Text(f"{name}-text", name),
        *(Card(card, heading, name) for card, heading in cards.items()),
    ]
    uses = [*(option.key for option in toolbar.fields), *also_uses]
    return Tab(name, title, blocks, [Panel(name, draw, uses, eager)], calls)
