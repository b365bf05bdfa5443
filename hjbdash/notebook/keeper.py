"""Runs `explore`'s server until standard input closes, and then removes its folder of models.

The notebook holds the other end of that pipe, so the server ends however the notebook does. The
server cannot watch the pipe itself: that takes a thread, and it forks.
"""

import os
import shutil
import subprocess
import sys
import threading

_SERVE = "import sys; from hjbdash.cli import main; sys.exit(main(['serve']))"


def keep(folder: str) -> None:
    server = subprocess.Popen([sys.executable, "-P", "-c", _SERVE], stdin=subprocess.DEVNULL)

    def stop_at_end_of_input() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.terminate()

    threading.Thread(target=stop_at_end_of_input, daemon=True).start()
    server.wait()
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    keep(sys.argv[1])
