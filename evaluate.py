"""Compare methods over instances and seeds: the same as `pas evaluate`."""

import sys

from pas_lab.cli import main

if __name__ == "__main__":
    sys.exit(main(["evaluate", *sys.argv[1:]]))
