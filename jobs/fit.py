"""For spark-submit: the fit stage, with the flags of `lmspark fit`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["fit", *sys.argv[1:]]))
