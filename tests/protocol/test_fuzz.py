import pytest

from tests.fuzz import fuzz


@pytest.mark.slow
def test_a_mutated_frame_or_list_gives_a_result_or_one_of_our_errors():
    outcomes, crashes = fuzz(3000, 400)
    assert crashes == []
    assert len(outcomes) == 4
    assert min(outcomes.values()) > 40
