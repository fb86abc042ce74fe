import time


def wait_until(condition, *, seconds=180):
    """Poll until another process has got somewhere. The limit only keeps a fault from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)
