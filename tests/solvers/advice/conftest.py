import pytest


@pytest.fixture(autouse=True)
def all_scores_are_brief(brief_scores):
    pass
