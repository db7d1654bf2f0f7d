"""For spark-submit: the predict stage, with the flags of `lmspark predict`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["predict", *sys.argv[1:]]))
