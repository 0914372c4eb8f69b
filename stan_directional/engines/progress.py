"""Progress bars, as widgets in a notebook that has them and as text elsewhere."""

import contextlib
import warnings
from collections.abc import Callable, Iterator

from tqdm import TqdmWarning

with warnings.catch_warnings():
    # In Jupyter without ipywidgets, the first import asks for them, though the text bar works.
    warnings.simplefilter("ignore", TqdmWarning)
    from tqdm.auto import tqdm


def progress_bar(label: str, total: int, shown: bool, done: int = 0) -> tqdm:
    """A bar to use in a ``with`` statement, and to move by ``update(steps)``."""
    return tqdm(desc=label, total=total, initial=done, disable=not shown)


@contextlib.contextmanager
def clock(text: str, shown: bool) -> Iterator[Callable[[], object]]:
    """A line for work of unknown length, and a call that brings its `{elapsed}` up to date."""
    with tqdm(bar_format=text, mininterval=1, miniters=0, disable=not shown) as line:
        yield lambda: line.update(0)
