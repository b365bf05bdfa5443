"""The bar that `progress=True` shows."""

from collections.abc import Callable


def progress_bar() -> Callable[[float], None]:
    """A function of the fraction done. Its bar goes when the work ends and lets go of it."""
    # Plain text, since tqdm's widget for notebooks warns wherever ipywidgets is not installed.
    from tqdm import tqdm

    bar = tqdm(total=1.0, leave=False, miniters=0, bar_format="{percentage:3.0f}%|{bar}| {elapsed}")

    def show(fraction: float) -> None:
        bar.update(max(min(fraction, 1.0) - bar.n, 0.0))

    return show
