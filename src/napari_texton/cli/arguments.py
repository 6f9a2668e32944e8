"""The command's flags."""

from argparse import Action, ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from napari_texton.workflow.recipe import METHODS

_ROI = "rows, then columns, in pixels from 0, such as 830:1086,2150:2406"


class _Once(Action):
    """For flags that look as if they add up, where argparse keeps only the last."""

    def __call__(
        self, parser: ArgumentParser, options: Namespace, value: Any, flag: Any = None
    ) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{flag} can be given only once here")
        setattr(options, self.dest, value)


def parse(arguments: Sequence[str]) -> Namespace:
    """The options, with the name of the module that runs them as `command`."""
    commands = {"analyze": _analyze, "synthesize": _synthesize, "measure": _measure}
    name = arguments[0] if arguments and arguments[0] in commands else "window"
    # Without abbreviations, a new flag can never break a script.
    parser = ArgumentParser(
        "napari-texton" if name == "window" else f"napari-texton {name}",
        formatter_class=RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    commands.get(name, _window)(parser)
    parser.add_argument("--threads", type=int, metavar="N", help="default: all cores")
    parser.set_defaults(command=name)
    return parser.parse_intermixed_args(
        arguments if name == "window" else arguments[1:]
    )


def _window(parser: ArgumentParser) -> None:
    parser.description = "Open napari with FILE, or a built-in sample, analysed."
    parser.epilog = """\
commands, which need no display and each have their own --help:
  analyze FILE -o FOLDER       texton, covariance, profiles, numbers and a figure
  synthesize FILE -o OUT       new texture from an image or a saved model
  measure PATHS... -o CSV      a table of numbers for many files"""
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="an image, a folder of slices or saved work",
    )
    parser.add_argument("--version", action="version", version=version("napari-texton"))


def _analyze(parser: ArgumentParser) -> None:
    parser.description = (
        "Write a region's texton, covariance, profiles, numbers and figure."
    )
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="an image, or a folder of slices")
    add("-o", "--output", type=Path, required=True, metavar="FOLDER")
    add("--roi", action="append", help=f"{_ROI}; repeat it for more regions")
    add(
        "--angle",
        type=float,
        default=0.0,
        help="of the profiles, in degrees (default: 0)",
    )
    add(
        "--figure",
        type=Path,
        metavar="FILE",
        help="also write a PNG, SVG or PDF with a row for each region",
    )
    _reading(parser)
    _measuring(parser)


def _synthesize(parser: ArgumentParser) -> None:
    parser.description = "Write new texture like that of an image or a saved model."
    names = [name for name in METHODS if name != "endless"]
    parser.epilog = "methods, and their options:\n" + "\n".join(
        f"  {name:13} {METHODS[name].label}: "
        + " ".join(map(flag_of, METHODS[name].options))
        for name in names
    )
    add = parser.add_argument
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="an image, a folder of slices or a .texton model",
    )
    add(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="OUT",
        help=".tif, .png or .npy",
    )
    add(
        "--size",
        dest="shape",
        metavar="ROWSxCOLUMNS",
        help="slices first for a volume; default: the region's",
    )
    add("--method", choices=names, help="default: rpn, or a model's own")
    add("--seed", type=int, metavar="N", help="default: a new one, which is printed")
    add("--roi", action=_Once, help=_ROI)
    add(
        "--hole",
        action=_Once,
        type=Path,
        metavar="MASK",
        help="for the fills: an image, non-zero in the hole",
    )
    add(
        "--mix", action=_Once, type=Path, metavar="FILE", help="a second image or model"
    )
    add("--weight", type=float, help="its share, 0 to 1 (default: 0.5)")
    add(
        "--save-model",
        type=Path,
        metavar="FILE",
        help="also save the model, as .texton",
    )
    add(
        "--threshold",
        type=float,
        help="in multiples of the noise floor (default: automatic)",
    )
    add(
        "--draw",
        choices=("adsn", "rpn"),
        help="how a compact texton is sampled (default: adsn)",
    )
    add(
        "--periodic",
        action="store_const",
        const=True,
        help="make a tile without a seam",
    )
    add(
        "--statistics",
        choices=("full", "magnitudes", "marginals"),
        help="default: full",
    )
    add("--iterations", type=int, metavar="N", help="default: until settled")
    add("--count", type=int, metavar="N", help="of spots (default: 1000)")
    add(
        "--detrend",
        type=int,
        metavar="DEGREE",
        help="of shading to remove (default: 0, none)",
    )
    add(
        "--add-smooth",
        action="store_const",
        const=True,
        help="add the smooth component back",
    )
    add(
        "--value-range",
        choices=("none", "clip", "stretch"),
        help="to the source's range (default: none)",
    )
    _reading(parser)


def _measure(parser: ArgumentParser) -> None:
    parser.description = (
        "Write a table with a row for each file and region. A second run goes on from\n"
        "the rows that were finished. The exit status is 1 if any row has an error."
    )
    add = parser.add_argument
    add(
        "paths",
        nargs="+",
        type=Path,
        metavar="PATH",
        help="images, folders of images or CSV lists",
    )
    add("-o", "--output", type=Path, required=True, metavar="CSV")
    add("--roi", action=_Once, help=_ROI)
    add(
        "--mask",
        action=_Once,
        type=Path,
        help="one mask for all, or a folder of masks named like the images",
    )
    add("--stacks", action="store_true", help="each folder is one volume")
    add(
        "--scheduler",
        metavar="ADDRESS",
        help="of a dask.distributed cluster (default: all local cores)",
    )
    _reading(parser)
    _measuring(parser)


def flag_of(option: str) -> str:
    """The flag that sets an option of a synthesis."""
    return "--size" if option == "shape" else f"--{option.replace('_', '-')}"


def _reading(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--spacing",
        metavar="SIZE",
        help='the pixel size to use, such as 0.1mm or "2x0.5x0.5 um"',
    )
    add(
        "--channel",
        action=_Once,
        type=int,
        metavar="N",
        help="counted from 0 (default: all)",
    )


def _measuring(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--detrend",
        type=int,
        default=2,
        metavar="DEGREE",
        help="of shading to remove (default: 2; 0 for none)",
    )
    add(
        "--resamples",
        type=int,
        default=0,
        metavar="N",
        help="draws for 95%% intervals, such as 99",
    )
    add("--seed", type=int, default=0, metavar="N", help="of those draws (default: 0)")
