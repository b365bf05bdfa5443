"""The terms of the generator. Each is a function from the `Dynamics` to a `Row`, which add up."""

from .chain import markov_chains
from .events import random_events
from .motion import drift_and_diffusion
from .rewards import discount, running_reward

TERMS = [drift_and_diffusion, discount, running_reward, markov_chains, random_events]
# These only value a path. Every other term moves it, or with its decay ends it.
VALUING = (discount, running_reward)
