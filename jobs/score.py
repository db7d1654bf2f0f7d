"""For spark-submit: the score stage, with the flags of `lmspark score`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["score", *sys.argv[1:]]))
