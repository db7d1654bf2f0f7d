"""Time the super dataset's refresh by one month beside its full build."""

import json

from benchmarks.common import cleaned_twin, lmspark, parser, print_table, scratch, sets


def main() -> None:
    arguments = parser(__doc__, scale=1).parse_args()
    with scratch(arguments.out, arguments.scale) as folder:
        warehouse = cleaned_twin(folder, arguments.scale, *sets("input.through=2018-05"))
        lmspark("stack", warehouse)
        lmspark("clean", warehouse, *sets("input.through=2018-06"))
        refreshed = lmspark("stack --json", warehouse)
        lmspark("verify", warehouse)
        timings = {"refresh by 2018-06": refreshed, "full build": lmspark("stack --json --force", warehouse)}
    rows = [
        [way, json.loads(t.out)["stages"]["stack"]["rows_written"], f"{t.seconds:.1f}"] for way, t in timings.items()
    ]
    print_table("The whole stack process", ["way", "rows written", "seconds"], rows)


if __name__ == "__main__":
    main()
