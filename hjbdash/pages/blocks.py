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
    sentence among its parts names the `subject` that it is about. `controls` fills each `Controls`
    by its name."""

    charts: Mapping[str, Chart | None] = field(default_factory=dict)
    parts: Mapping[str, Any] = field(default_factory=dict)
    notes: Mapping[str, Any] = field(default_factory=dict)
    fields: Sequence[Field] = ()
    coarse: bool = False
    subject: str = ""
    controls: Mapping[str, Sequence[Field]] = field(default_factory=dict)


@dataclass(frozen=True)
class Panel:
    """What one request draws. It depends on the scenario and on the options that it `uses`.

    An `eager` panel follows a slider while it is dragged; others wait for its release. One that
    `follows` is drawn again when the coarse answer gives way to the fine one. Unless it
    `solves`, it is drawn even when the answer is refused. A key in `uses` may end in `*`, which
    stands for any ending.
    """

    name: str
    draw: Callable[[Work], Drawing]
    uses: Sequence[str] = ()
    eager: bool = False
    follows: bool = False
    solves: bool = True


@dataclass(frozen=True)
class Card:
    """A click on a point of the figure `chooses` the point's `customdata` in that menu."""

    name: str
    title: str
    panel: str
    fields: Sequence[Field] = ()
    chooses: str = ""


@dataclass(frozen=True)
class Text:
    name: str
    panel: str


@dataclass(frozen=True)
class Controls:
    """A place for controls that come and go with the settings, and that a panel fills.

    Their keys start with `prefix`. `fields` are those of the present settings.
    """

    name: str
    prefix: str
    fields: Sequence[Field]


@dataclass(frozen=True)
class Toolbar:
    """Options, buttons as (label, action, data), and the progress of the panel named `job`.

    An `unseen` option has no control. Only buttons set it.
    """

    fields: Sequence[Field] = ()
    buttons: Sequence[tuple[str, str, Mapping[str, Any]]] = ()
    job: str = ""
    controls: Controls | None = None
    unseen: Sequence[Field] = ()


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
            yield from block.unseen if isinstance(block, Toolbar) else ()

    @property
    def controls(self) -> list[Controls]:
        return [b.controls for b in self.blocks if isinstance(b, Toolbar) and b.controls]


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
