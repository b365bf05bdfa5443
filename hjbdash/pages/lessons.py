"""Guided lessons. A step's link sets the sliders and brings its text along."""

from dataclasses import dataclass

from dash import html

from .fields import Field, Settings
from .links import link
from .widgets import Component, attributes


@dataclass(frozen=True)
class Step:
    title: str
    settings: Settings
    look_for: str


@dataclass(frozen=True)
class Lesson:
    title: str
    question: str
    steps: tuple[Step, ...]
    answer: str
    path: str = "/"  # of the page that its steps set


LESSONS = {
    "why-wait": Lesson(
        "Why wait at all?",
        "A harvest covers its costs once the stand reaches 2.22. Why let it grow any further?",
        (
            Step(
                "See the rule",
                {},
                "The best rule waits until 5.50. In the slice of the value, the harvest pay-off "
                "lies below the value all the way there. The gap is what waiting is worth.",
            ),
            Step(
                "Harvest early, at 3",
                {"tab": "simulate", "rule.when": "x >= y", "rule.set.y": "3"},
                "Read what that loses. Then move y to 5, 6 and 10: "
                "near the optimum the loss is tiny, and too early costs more than too late.",
            ),
            Step(
                "Make replanting cheap",
                {"set.Q": "1"},
                "With Q = 1 the switch point drops most of the way to the replanted size. Raise Q "
                "and watch it climb back.",
            ),
        ),
        "Every harvest pays the fixed cost Q, so it is better to pay it seldom, on a large stand. "
        "Discounting pulls the other way. The switch point is where one more moment of growth and "
        "of putting off Q just equals the interest lost on the harvest.",
    ),
    "volatility": Lesson(
        "What volatility does",
        "The owner is indifferent to risk. Does a less certain forest change what they do?",
        (
            Step(
                "Calm the forest",
                {"set.sigma": "0.1", "set.x_max": "15", "nx.x": "2000"},
                "With σ = 0.1 the switch point is 4.2. Drag σ up, and watch both the switch point "
                "and the value.",
            ),
            Step(
                "Sweep σ from 0 to 2",
                {"tab": "sweep", "set.x_max": "30", "nx.x": "3000"},
                "Both curves rise with σ, though the expected growth is the same throughout.",
            ),
            Step(
                "Look at wild paths",
                {"set.sigma": "1.6", "tab": "simulate", "simulate.paths": "50000"},
                "Most paths dwindle and earn next to nothing. A few shoot up and earn it all.",
            ),
        ),
        "The right to harvest is an option. The owner takes the good surprises and waits out the "
        "bad ones, so the value is convex in the stand, and volatility raises it. Since waiting is "
        "then worth more, it takes a larger stand to give it up.",
    ),
    "horizon": Lesson(
        "The end of the horizon",
        "The owner sells up at time T. Should they harvest sooner or later as that day nears?",
        (
            Step(
                "Follow the switch point to T",
                {"frame": "whole", "set.T": "1"},
                "At first ỹₜ is close to the analytic y. Near T it climbs without bound.",
            ),
            Step(
                "Slice the value just before T",
                {"t": "2.9"},
                "In the slice, move t between 2.5 and 3. The value straightens into (1 − β)x, what "
                "the stand fetches at T, and the amber region retreats.",
            ),
            Step(
                "Compare three horizons",
                {"tab": "compare", "pin.a": "set.T=0.5", "pin.b": "set.T=1.5"},
                "The three curves are one curve, shifted: only the time left matters.",
            ),
        ),
        "Later. The final sale needs no replanting, so an owner who holds on to T saves Q, while "
        "a new stand would have no time to earn it back. Only a very large stand loses more than Q "
        "in interest over the short time left.",
    ),
    "x-max": Lesson(
        "The error that x_max causes",
        "A grid must cut the stand sizes off at some x_max. When does that change its answer?",
        (
            Step(
                "Compare the paper's four domains",
                {"tab": "domain"},
                "Near T each curve sticks at its own x_max. Further back all four agree.",
            ),
            Step(
                "Cut off below the switch point",
                {"set.x_max": "4", "edge": "intervene"},
                "A harvest that is forced at 4 is another problem, so even the bold value falls "
                "short of 0.2236. Now set “At x_max” to V ∝ x, which only cuts the grid off. The "
                "bold numbers come back, and those on this grid stay wrong.",
            ),
            Step(
                "Go far out instead",
                {"set.x_max": "1000"},
                "The same 1,000 intervals are now ten times as wide. See what that does to the "
                "value on this grid, beside the refined one.",
            ),
        ),
        "An edge deep inside the acting region does no harm, since the value there is known from "
        "the harvest. It does harm whenever the true switch point lies beyond it, which near T is "
        "so for every x_max. But a wider domain needs more nodes for the same accuracy. The "
        "bold numbers are free of x_max, as their solve moves the cut-off until they settle.",
    ),
    "smooth-fit": Lesson(
        "Smooth fit and convergence order",
        "Central differences are of second order. Why is the order here only 1.56?",
        (
            Step(
                "Look at the switch point",
                {"set.T": "inf", "set.x_max": "10"},
                "In the slice, V meets the harvest pay-off with no kink: the slopes agree. "
                "Now look at x = 0, where the curve bends most sharply.",
            ),
            Step(
                "Measure the order",
                {"tab": "convergence"},
                "The maximum error has the order 1.56, while the error at x̃ falls faster.",
            ),
            Step(
                "Discount more steeply",
                {"set.lambda": "4.5", "tab": "convergence"},
                "Now γ is above 2, and the fitted order comes out near 2.",
            ),
        ),
        "The free boundary is not to blame: smooth fit makes a switch point that is off by δx cost "
        "only δx² in value. But near 0 the value grows as x to the power γ = 1.56, whose second "
        "derivative is unbounded, and the largest error sits at the first node.",
    ),
    "fire": Lesson(
        "What fire risk does to the harvest",
        "A fire can destroy the stand at any moment. Should the owner harvest sooner or later?",
        (
            Step(
                "Let it burn",
                {"set.T": "inf", "set.hazard": "1"},
                "With one fire in each unit of time, the switch point is 4.21. Drag the hazard to "
                "0, and it climbs back to the paper's 5.50.",
            ),
            Step(
                "Make each fire cost more",
                {"set.T": "inf", "set.hazard": "1", "set.clearing": "5"},
                "The value drops, by the same amount for every stand, but the rule is still 4.21. "
                "Drag the cost of a fire, and watch the switch point stand still.",
            ),
            Step(
                "Trade the fires for impatience",
                {"set.T": "inf", "set.hazard": "0", "set.lambda": "3"},
                "There are no fires now, and λ is higher by 1. The switch point is 4.21 again.",
            ),
        ),
        "Sooner. Timber that is left standing lasts another moment only if it does not burn, so "
        "the rate of fires h acts as interest does: the rule is that of a safe forest discounted "
        "at λ + h. The cost of clearing up plays no part in it, since a fire is as likely after a "
        "harvest as before, and costs the same.",
        path="/models/forest-fire",
    ),
    "barrier": Lesson(
        "From a band to a barrier",
        "Each dividend has a fixed cost K. What becomes of the rule as that cost vanishes?",
        (
            Step(
                "Pay 1 for each dividend",
                {"set.K": "1"},
                "The firm waits until its surplus is 37.4, and then pays it down to about 18.6. "
                "The band between the two is the size of each dividend.",
            ),
            Step(
                "Make it a thousand times cheaper",
                {"set.K": "0.001"},
                "The firm now pays at 27.7, down to about 26. The cost is a thousandth of what it "
                "was, but the band is still a tenth as wide.",
            ),
            Step(
                "Make it free",
                {},
                "The band has closed, and the firm pays out whatever exceeds 26.8. Drag K up a "
                "little: the switch point leaps away, while the value hardly moves.",
            ),
        ),
        "It becomes a barrier. With a band of width w the fixed costs come to about K/w, and "
        "keeping the surplus away from its best level loses about w². So the best w is in "
        "proportion to the cube root of K. At K = 0 the firm pays ever smaller sums ever more "
        "often, just enough to hold the surplus at the barrier. That is called singular control.",
        path="/models/dividends",
    ),
}

_STEPS = {
    f"{name}.{index + 1}": (name, index)
    for name, lesson in LESSONS.items()
    for index in range(len(lesson.steps))
}

LESSON = Field("lesson", "The lesson", "", options=dict.fromkeys(_STEPS, ""))


def _step_link(name: str, index: int, prefix: str) -> str:
    settings = LESSONS[name].steps[index].settings
    return link(prefix, LESSONS[name].path, {**settings, LESSON.key: f"{name}.{index + 1}"})


def lesson_article(name: str, prefix: str) -> Component:
    lesson, names = LESSONS[name], list(LESSONS)
    steps = [
        html.Li(
            [
                html.A(
                    step.title, href=_step_link(name, index, prefix), className="button primary"
                ),
                html.P([html.Strong("What to look for. "), step.look_for]),
            ]
        )
        for index, step in enumerate(lesson.steps)
    ]
    number = names.index(name) + 1
    onward = [html.A("All lessons", href=link(prefix, "/lessons"))]
    for following in names[number : number + 1]:
        address = link(prefix, f"/lessons/{following}")
        onward.append(html.A(f"Next: {LESSONS[following].title}", href=address))
    parts = [
        html.H1(f"{number}. {lesson.title}"),
        html.P(lesson.question, className="opening"),
        html.H2("Try it"),
        html.Ol(steps),
        html.Details([html.Summary("The answer"), html.P(lesson.answer)]),
        html.Div(onward, className="pager row"),
    ]
    return html.Div(parts, className="article narrow")


def lesson_banner(settings: Settings, prefix: str) -> Component:
    if settings.get(LESSON.key) not in _STEPS:
        return None
    name, index = _STEPS[settings[LESSON.key]]
    lesson = LESSONS[name]
    links = [html.A("Back to the lesson", href=link(prefix, f"/lessons/{name}"))]
    for following in lesson.steps[index + 1 : index + 2]:
        links.insert(
            0, html.A(f"Next: {following.title}", href=_step_link(name, index + 1, prefix))
        )
    step = lesson.steps[index]
    text = html.P([html.Strong(f"{step.title}. "), step.look_for, " ", *links])
    return html.Section(text, className="lesson", **attributes("aria", label="Lesson"))
