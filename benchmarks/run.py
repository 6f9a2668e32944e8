"""Print the tables of docs/speed.md."""

from argparse import ArgumentParser
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import growth
import targets
from timing import Row

from napari_texton.cli.window import why_no_window


def print_table(header: Row, rows: Iterable[Row]) -> None:
    for row in chain([header, ("---",) * len(header)], rows):
        print(f"| {' | '.join(row)} |", flush=True)
    print()


def dragging_rows(radiograph: Path | None) -> Iterable[Row]:
    if reason := why_no_window():
        yield "A 256² region moved", f"not run: {reason}", "100", "30"
    else:
        import dragging

        yield from dragging.rows(radiograph)


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument(
        "--radiograph",
        type=Path,
        help="the calcaneum sample's file; default: noise of its size",
    )
    options = parser.parse_args()
    print_table(
        targets.HEADER, chain(targets.rows(), dragging_rows(options.radiograph))
    )
    print_table(growth.HEADER, growth.rows())
    print_table(growth.OTHER_HEADER, growth.other_rows())
