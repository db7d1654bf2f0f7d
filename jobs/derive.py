"""For spark-submit: the derive stage, with the flags of `lmspark derive`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["derive", *sys.argv[1:]]))
