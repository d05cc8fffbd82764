"""Train a policy: the same as `pas train`."""

import sys

from pas_lab.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
