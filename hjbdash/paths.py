"""Where the style sheets, the browser's modules, the lessons and the manual are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries the assets inside the package. A checkout has them beside it.
ASSETS = _PACKAGE / "assets" if (_PACKAGE / "assets").is_dir() else _PACKAGE.parent / "assets"
# It holds docs/, README.md and CHANGELOG.md.
MANUAL = _PACKAGE / "manual" if (_PACKAGE / "manual").is_dir() else _PACKAGE.parent
LESSONS = _PACKAGE / "lessons"
