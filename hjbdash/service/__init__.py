"""What stands between the pages and the solver: the cache, the limits and background jobs."""

from .core import Service, current, start_service
from .jobs import Job
from .registry import task
from .request import Request
from .solves import Solved, TooSlow

__all__ = ["Job", "Request", "Service", "Solved", "TooSlow", "current", "start_service", "task"]
