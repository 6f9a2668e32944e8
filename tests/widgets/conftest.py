import pytest


@pytest.fixture
def open_dock(qtbot, viewer):
    """Docks on a viewer with no window, which need no display."""

    def open_one(kind):
        dock = kind(viewer)
        qtbot.addWidget(dock)
        return dock

    return open_one


@pytest.fixture
def image(viewer, texture):
    return viewer.add_image(texture, name="<b>bone", scale=(0.1, 0.1), units="mm")


@pytest.fixture
def run_clipboard(qapp, viewer):
    """Runs what "Copy as Python" copied, and returns its variables."""

    def run(dock):
        dock.copy_button.click()
        names = {"viewer": viewer}
        exec(qapp.clipboard().text(), names)
        return names

    return run
