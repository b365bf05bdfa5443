"""Real servers and browsers for the tests and the benchmarks, all on loopback."""

from .browser import launch_browser
from .processes import find_tool, free_port, wait_for
from .servers import running_server

__all__ = ["find_tool", "free_port", "launch_browser", "running_server", "wait_for"]
