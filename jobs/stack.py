"""For spark-submit: the stack stage, with the flags of `lmspark stack`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["stack", *sys.argv[1:]]))
