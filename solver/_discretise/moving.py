"""A scheme's grid made coarser, or carried over to a problem whose numbers differ a little."""

from bisect import bisect
from dataclasses import replace

import numpy as np

from .._base.arrays import Array
from .._base.errors import InputError
from .._problem.statement import width_of
from .._structure.structure import Structure
from .nodes.placement import is_on_nodes
from .nodes.slivers import is_sliver, with_slivers
from .planning.defaults import least_steps_for_dates
from .scheme import Scheme

_LEAST_NODES = 5  # An axis with fewer is not made coarser.


def _marks(structure: Structure, n: int, at: Array) -> list[tuple[float, ...]]:
    """The places that a grid's nodes should hit, by kind. The first kinds matter most."""
    own, problem = structure.axes[n], structure.problem
    places = (output.get("at", {}) for output in problem.outputs.values())
    breaks = own.breakpoints
    return [
        problem.states[own.name].range,
        *(breaks.steps, breaks.kinks, breaks.sharp, own.targets, own.rests, own.brinks),
        tuple(place[own.name] for place in places if own.name in place),
        tuple(at[:, n]),
    ]


def halved(scheme: Scheme, at: Array) -> Scheme:
    """With every second node and step. Nodes on kinks, targets and the points `at` stay."""
    structure, axes = scheme.mesh.structure, list(scheme.mesh.axes)
    for n in structure.continuous:
        x = axes[n][~is_sliver(structure, n, axes[n])]
        marks = np.unique(np.concatenate(_marks(structure, n, at)))
        is_marked = is_on_nodes(
            marks, x, width_of(structure.problem.states[structure.axes[n].name])
        )
        since = np.arange(len(x)) - np.maximum.accumulate(np.arange(len(x)) * is_marked)
        axes[n] = x[is_marked | (since % 2 == 0)] if len(x) >= _LEAST_NODES else x
    steps = max(scheme.steps // 2, least_steps_for_dates(structure.problem))
    coarse = scheme.as_first_guess().on(with_slivers(structure, axes))
    mesh = replace(coarse.mesh, points=scheme.mesh.points // 2)
    return replace(coarse, mesh=mesh, steps=steps, split=max(scheme.split // 2, 1))


def moved(scheme: Scheme, structure: Structure, before: Array, after: Array) -> Scheme:
    """For another structure, whose points of interest have gone from `before` to `after`.

    Each node on a mark follows that mark, and the nodes between two marks keep their proportions.
    """
    old, axes = scheme.mesh.structure, []
    for n, (x, state) in enumerate(
        zip(scheme.mesh.axes, structure.problem._equation.states, strict=True)
    ):
        if state.values is not None:
            if len(state.values) != len(x):
                raise InputError(f"It changes how many values {state.name} has.")
            axes.append(state.values)
            continue
        sources: list[float] = []
        places: list[float] = []
        for olds, news in zip(_marks(old, n, before), _marks(structure, n, after), strict=True):
            for source, place in zip(olds, news, strict=True) if len(olds) == len(news) else ():
                node, k = x[np.abs(x - source).argmin()], bisect(places, place)
                is_new = node not in sources and place not in places and bisect(sources, node) == k
                if is_new and is_on_nodes(x, [source], state.width)[0]:
                    sources.insert(k, node)
                    places.insert(k, place)
        axes.append(x + np.interp(x, sources, np.subtract(places, sources)))
    return replace(scheme, mesh=replace(scheme.mesh, structure=structure, axes=tuple(axes)))
