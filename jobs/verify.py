"""For spark-submit: the verify stage, with the flags of `lmspark verify`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["verify", *sys.argv[1:]]))
