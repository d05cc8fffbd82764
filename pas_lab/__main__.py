"""`python -m pas_lab` is `pas`."""

import sys

from pas_lab.cli import main

if __name__ == "__main__":
    sys.exit(main())
