"""Native kernels are built into a temporary cache, which the workers of a run inherit."""

import os
import tempfile


def pytest_configure(config):
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="matcalc-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        os.environ["MATCALC_CACHE"] = folder.name
