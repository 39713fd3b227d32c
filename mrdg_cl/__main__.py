"""The entry point for `python -m mrdg_cl`, which runs the `mrdg-cl` program."""

import sys

from .cli import main

sys.exit(main())
