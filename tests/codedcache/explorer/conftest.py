import re
import signal
import subprocess
import sys

import pytest


@pytest.fixture(scope="module")
def address():
    """That of a real `codedcache explore`, which must end cleanly."""
    line = [sys.executable, "-m", "codedcache", "explore", "--port", "0", "--no-browser"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            found = re.search(r"http://127\.0\.0\.1:\d+/", child.stderr.readline())[0]
            yield found
        finally:
            child.send_signal(signal.SIGTERM)
        assert child.communicate(timeout=60) == (f"The explorer at {found} has ended.\n", "")
    assert child.returncode == 0
