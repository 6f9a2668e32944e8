"""``napari-texton measure``."""

import sys
from argparse import Namespace

from napari_texton.batch.cohort import measure_files
from napari_texton.cli.bar import progress_bar
from napari_texton.workflow.wording import cohort_summary

_ERRORS_SHOWN = 10


def run(options: Namespace) -> int:
    same = (
        "roi",
        "spacing",
        "channel",
        "stacks",
        "detrend",
        "resamples",
        "scheduler",
        "output",
    )
    with progress_bar("Measuring") as progress:
        table = measure_files(
            options.paths,
            masks=options.mask,
            rng=options.seed,
            progress=progress,
            **{name: getattr(options, name) for name in same},
        )
    summary, failed = cohort_summary(table)
    for row in table[table["error"] != ""].head(_ERRORS_SHOWN).itertuples():
        print(f"{row.file}: {row.error}", file=sys.stderr)
    print(f"Wrote {options.output}. {summary}")
    return 1 if failed else 0
