"""The dashboard: `python app.py`, or `gunicorn app:server`."""

import sys

from hjbdash.server import create_server, serve
from solver import InputError

try:
    if __name__ == "__main__":
        serve()
    else:
        server = create_server()
except InputError as error:
    print(error, file=sys.stderr)
    sys.exit(2)
