"""A progress bar for the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager

from tqdm import tqdm

from napari_texton.base.progress import Progress


@contextmanager
def progress_bar(label: str, shown: bool = True) -> Iterator[Progress]:
    style = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(
        desc=label, total=1.0, bar_format=style, disable=not shown, mininterval=0.3
    ) as bar:
        yield lambda done: bar.update(max(0.0, min(done, 1.0) - bar.n))
