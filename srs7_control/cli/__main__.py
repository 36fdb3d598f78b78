"""``python -m srs7_control.cli`` is ``srs7``, for installations whose scripts are off the path."""

import sys

from srs7_control.cli._main import main

if __name__ == "__main__":
    sys.exit(main())
