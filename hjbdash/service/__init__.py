"""What stands between the pages and the solver: the cache, the limits and background jobs."""

from .codec import digest
from .core import Service, current, start_service
from .jobs import Job
from .request import Request
from .solves import Solved, TooSlow, one_request
from .store import StoreDown
from .task import Data, Progress, Task

__all__ = [
    "Data",
    "Job",
    "Progress",
    "Request",
    "Service",
    "Solved",
    "StoreDown",
    "Task",
    "TooSlow",
    "current",
    "digest",
    "one_request",
    "start_service",
]
