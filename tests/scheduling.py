"""How the tests are shared out between xdist's workers, under `--dist loadgroup --no-loadscope-reorder`.

Each worker has session fixtures of its own, and takes one group of tests at a time, in the order of the list.
"""

import pytest

# Session fixtures that take long to build. All the tests of one go to one worker, so that it is built only once.
COSTLY_FIXTURES = ("built", "prepared")


def share_out(tests):
    """Put each test in a group, and the long groups first, so that short ones fill the workers' last seconds."""
    spark_files = {test.path for test in tests if test.get_closest_marker("java")}

    def place(test):
        for position, fixture in enumerate(COSTLY_FIXTURES):
            if fixture in test.fixturenames:
                return position
        return len(COSTLY_FIXTURES) if test.path in spark_files else len(COSTLY_FIXTURES) + 1

    for test in tests:
        costly = [fixture for fixture in COSTLY_FIXTURES if fixture in test.fixturenames]
        test.add_marker(pytest.mark.xdist_group(costly[0] if costly else test.path.stem))
    tests.sort(key=place)
