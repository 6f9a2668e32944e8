import threading

import pytest
from user import settle

from napari_texton.widgets.task import Job, Task


@pytest.fixture
def task(qtbot):
    made = Task()
    qtbot.addWidget(made)
    return made


def until_stopped(job):
    job.stage = "reached"
    while True:
        job.progress(0.5)
        threading.Event().wait(0.001)


def test_work_runs_off_the_main_thread_and_ends_on_it(task):
    seen = []
    task.submit(
        Job(
            "",
            lambda job: threading.get_ident(),
            lambda at: seen.extend([at, threading.get_ident()]),
        )
    )
    settle(task)
    assert seen[0] != seen[1] == threading.get_ident()


@pytest.mark.parametrize(("patient", "expected"), [(True, [0, 3]), (False, [3])])
def test_only_the_newest_waiting_work_runs(task, patient, expected):
    done = []
    for index in range(4):
        task.submit(
            Job("", lambda job, index=index: index, done.append, patient=patient)
        )
    settle(task)
    assert done == expected


def test_stop_keeps_what_was_reached(task, qtbot):
    done, stages = [], []
    task.submit(Job("", until_stopped, done.append, stages.append))
    qtbot.waitUntil(lambda: task.bar.value() == 50)
    task.cancel_button.click()
    settle(task)
    assert (done, stages, task.message.text()) == ([], ["reached"], "Stopped.")


def test_an_error_shows_as_its_text(task):
    task.submit(Job("", lambda job: int("<b>"), print))
    settle(task)
    assert task.message.tone == "error"
    assert "'<b>'" in task.message.text()
