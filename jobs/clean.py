"""For spark-submit: the clean stage, with the flags of `lmspark clean`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["clean", *sys.argv[1:]]))
