"""What programs may rely on. Names are added here, and never taken away."""

import subprocess
import sys

import npe2

import napari_texton as nt
from napari_texton import viewer

LIBRARY = """Image TextonModel WaveletModel asymptotic_spot_noise covariance load_model
measure measure_files measure_map periodic_smooth random_phase_noise read save_figure
save_model set_threads spot_noise texton write"""
VIEWER = """add_analysis add_comparison add_maps add_phase_comparison add_regions
add_synthesis export_figure measure_regions open_image save_work set_pixel_size"""
COMMANDS = """analyze batch open_calibrated_folder open_calibrated_image read_image
sample_calcaneum sample_cells sample_trabecular_2d sample_trabecular_3d synthesize
write_image write_labels write_work"""


def test_the_public_names():
    for module, names in ((nt, LIBRARY), (viewer, VIEWER)):
        assert sorted(module.__all__) == names.split()
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_the_plugin_commands():
    commands = npe2.PluginManifest.from_distribution(
        "napari-texton"
    ).contributions.commands
    assert sorted(one.id.partition(".")[2] for one in commands) == COMMANDS.split()


def test_the_numerical_library_loads_nothing_heavy():
    script = """
import sys, numpy as np, napari_texton as nt
image = np.random.default_rng(0).random((64, 64))
nt.texton(image), nt.measure(image), nt.TextonModel.fit(image), nt.WaveletModel, nt.read
print(*{"napari", "qtpy", "matplotlib", "pandas", "dask"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""
