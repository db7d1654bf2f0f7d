"""For spark-submit: every stage, with the flags of `lmspark run`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["run", *sys.argv[1:]]))
