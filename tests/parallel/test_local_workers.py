import subprocess
import sys


def test_the_workers_import_the_tracker_that_they_start():
    """On Windows, importing loky alone does not bring it."""
    program = (
        "import sys, loky\n"
        "sys.modules.pop('loky.backend.resource_tracker', None)\n"
        "vars(loky.backend).pop('resource_tracker', None)\n"
        "import scentree.parallel.local_workers\n"
        "print(callable(loky.backend.resource_tracker.ensure_running))"
    )
    ended = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert ended.stdout.strip() == b"True"
