"""How an action is coded as one integer.

With N users there are 2N + 1 codes:

    n        sends a data packet to user n
    N + n    sends a dummy packet to user n, which carries no data but gets an ACK or a NACK
    2N       idles

The code of a data packet is the user's number, so a chosen user is already a valid action. An env
with `data_only` has only those N codes. These functions run both in kernels and in Python.
"""

from markov_downlink._support.compiler.jit import inlined


@inlined
def count_codes(n_users: int, data_only: bool) -> int:
    return n_users if data_only else idle_code(n_users) + 1


@inlined
def packet_code(user: int, is_data: bool, n_users: int) -> int:
    """Return the code that sends `user` a data packet if `is_data`, and else a dummy packet."""
    return user if is_data else n_users + user


@inlined
def idle_code(n_users: int) -> int:
    return 2 * n_users


@inlined
def is_idle_code(code: int, n_users: int) -> bool:
    return code >= idle_code(n_users)


@inlined
def is_data_code(code: int, n_users: int) -> bool:
    return code < n_users


@inlined
def user_of_code(code: int, n_users: int) -> int:
    """Return the user to whom the action `code` sends a packet. The action must not be idling."""
    return code if is_data_code(code, n_users) else code - n_users
