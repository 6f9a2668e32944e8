import sys

from napari_texton.cli import main

if __name__ == "__main__":
    sys.exit(main())
