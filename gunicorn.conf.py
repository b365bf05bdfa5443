"""Read by `gunicorn app:server`, which then runs as `hjbdash serve` does. Its flags still win."""

from hjbdash.server.launch import gunicorn_options
from hjbdash.settings import load_settings

globals().update(gunicorn_options(load_settings()))
