"""For spark-submit: the hazards stage, with the flags of `lmspark hazards`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["hazards", *sys.argv[1:]]))
