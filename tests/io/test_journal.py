import math
import os

import pytest

from napari_texton.io.journal import Journal, fingerprint


def test_a_line_cut_by_a_kill_loses_only_itself(tmp_path):
    journal = Journal(tmp_path / "table.csv")
    journal.add("a", {"x": 0.1 + 0.2, "y": math.inf, "name": "é\n"})
    journal.add("b", [2])
    journal.path.write_bytes(journal.path.read_bytes()[:-2])
    Journal(tmp_path / "table.csv").add("c", 3)
    entries = Journal(tmp_path / "table.csv").entries
    assert entries == {"a": journal.entries["a"], "c": 3}


def test_old_entries_are_dropped(tmp_path):
    journal = Journal(tmp_path / "table.csv")
    journal.add("old", 1)
    journal.add("new", 2)
    journal.keep_only(["new", "failed"])
    assert Journal(tmp_path / "table.csv").entries == {"new": 2}
    assert list(tmp_path.iterdir()) == [journal.path]


def test_a_table_that_cannot_be_written_is_refused_at_once(tmp_path):
    with pytest.raises(OSError, match="Create its folder"):
        Journal(tmp_path / "missing" / "table.csv")


@pytest.mark.parametrize("image", [".", "scan.hdr", "scan.img"])
def test_fingerprint_follows_the_pixels(tmp_path, image):
    for name in ("scan.hdr", "scan.img"):
        (tmp_path / name).write_text("1")
    before = fingerprint(tmp_path / image)
    assert fingerprint(tmp_path / image) == before
    os.utime(tmp_path / "scan.img", (1, 1))
    assert fingerprint(tmp_path / image) != before
