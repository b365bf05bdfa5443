"""The web server around the dashboard, and the worker that takes its jobs on other machines."""

from .launch import serve, work
from .wsgi import create_server

__all__ = ["create_server", "serve", "work"]
