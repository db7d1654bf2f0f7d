"""For spark-submit: the sizes stage, with the flags of `lmspark sizes`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["sizes", *sys.argv[1:]]))
