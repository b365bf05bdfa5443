import shutil

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


def launch_browser(playwright, args=()):
    """The Chromium on PATH, or else Playwright's own."""
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    return playwright.chromium.launch(executable_path=next(found, None), args=[*QUIET, *args])
