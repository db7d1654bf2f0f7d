"""For spark-submit: the errors stage, with the flags of `lmspark errors`."""

import sys

from lmspark._cli.main import main

if __name__ == "__main__":
    sys.exit(main(["errors", *sys.argv[1:]]))
