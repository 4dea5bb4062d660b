"""The coding of actions, against the table in the env's documentation."""

from markov_downlink.envs._action_codes import (
    count_codes,
    idle_code,
    is_data_code,
    is_idle_code,
    packet_code,
    user_of_code,
)


def test_three_users_have_three_data_codes_three_dummy_codes_and_an_idle_code():
    assert [packet_code(user, True, 3) for user in range(3)] == [0, 1, 2]
    assert [packet_code(user, False, 3) for user in range(3)] == [3, 4, 5]
    assert idle_code(3) == 6
    assert (count_codes(3, data_only=False), count_codes(3, data_only=True)) == (7, 3)


def test_each_code_is_read_back():
    assert [code for code in range(7) if is_data_code(code, 3)] == [0, 1, 2]
    assert [code for code in range(7) if is_idle_code(code, 3)] == [6]
    assert [user_of_code(code, 3) for code in range(6)] == [0, 1, 2, 0, 1, 2]
