"""For spark-submit: the sample stage, with the flags of `lmspark sample`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["sample", *sys.argv[1:]]))
