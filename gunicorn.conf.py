"""Read by `gunicorn app:server`, which then runs as `hjbdash serve` does. Its flags still win."""

import sys

from hjbdash.server.under_gunicorn import gunicorn_options
from hjbdash.settings import load_settings
from solver import InputError

try:
    globals().update(gunicorn_options(load_settings()))
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
