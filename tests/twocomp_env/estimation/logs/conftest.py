import pytest

from twocomp_env.estimation import read_log


@pytest.fixture
def table(tmp_path):
    """Write rows that are given as text, with bars or new lines between them."""

    def write(text, name="log.csv"):
        (tmp_path / name).write_text(text.replace(" | ", "\n") + "\n", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def log_from(table):
    return lambda text, **options: read_log(table(text), **options)
