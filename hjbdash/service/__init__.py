"""What stands between the pages and the solver: the cache, the limits and background jobs."""

from .board import Job
from .core import Service, Solved, TooSlow, current, start_service
from .registry import task
from .request import Request

__all__ = ["Job", "Request", "Service", "Solved", "TooSlow", "current", "start_service", "task"]
