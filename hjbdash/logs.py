"""The log: one line per event, on standard error."""

import logging


def configure_logging() -> None:
    """Does nothing to the handlers of a program that has set up logging itself."""
    logging.basicConfig(
        format="[%(asctime)s] [%(process)d] [%(levelname)s] %(message)s",
        datefmt="%Y-%m-%d %H:%M:%S %z",
    )
    logging.getLogger("hjbdash").setLevel(logging.INFO)
