"""Recognise what a column holds from its name.

A `names_...` function is true if the name clearly says so. A `hints_at_...` function is also true
if the name only suggests it.
"""

import re
from collections.abc import Sequence

_ROW_COUNTER = re.compile(r"index|idx|id|n|no|nr|row|sample|step|unnamed0|")
_NUMBER = "(no|nr|num|number|id|idx|index|ctr|counter)"
_PACKET_COUNTER = re.compile(
    rf"(icmp|pkt|packet|rtp|udp|mac|wlan|tx|rx)?(seq|sequence){_NUMBER}?"
    rf"|(pk|pkt|packet|msg|message){_NUMBER}|seqn|sqn|fcnt(up|down)?|(frame|uplink)?counter"
)
_TIME = re.compile(r"(t|ts|slot|timeslot|time|timestamp|date|datetime)(s|sec|ms|us|μs|ns|utc)?")
_HINT_AT_TIME = re.compile(r"time|elapsed|epoch|sec|clock", re.IGNORECASE)
_SECONDS = {
    "s|secs?|seconds?": 1.0,
    "ms|msecs?|millis|milliseconds?": 1e-3,
    "[uμ]s|usecs?|micros|microseconds?": 1e-6,
    "ns|nsecs?|nanos|nanoseconds?": 1e-9,
    "mins?|minutes?": 60.0,
    "h|hours?": 3600.0,
}
_UNIT = re.compile(
    r"[\[(].*[\])]|%|°.?|db\w{0,2}|[kmg]?(hz|bps|b(it|yte)?s?/s|bits?|bytes?)|[km]?m(/[sh])?|m?w"
    rf"|packets|pkts|count|bool|{'|'.join(_SECONDS)}"
)

_END = "(id|node|addr|address|mac|ip)?"
# The names of user columns, in order of preference. An entry with two patterns needs both columns.
# A permanent identity, such as the IMSI, comes before the RNTI, which each cell assigns anew.
_USERS = (
    ("imsi|supi|imei",),
    ("(ue|user)(id|idx|index|name|no)?",),
    (
        f"(src|source|sender){_END}|tx(id|node)",
        f"(dst|dest|destination|receiver){_END}|rx(id|node)",
    ),
    ("(node|sta|station|device|client)(id|name)?|linkid|mac(addr|address)",),
    ("c?rnti",),
    (f"(src|sender){_END}",),
    (f"(dst|receiver){_END}",),
)
_HINT_AT_USER = re.compile(
    r"\w*(id|addr|address|name)|mac|ip|link|flow|host|peer|terminal|phone|sensor|mote|vehicle"
    r"|source|destination|channel|freq|frequency|cc|carrier|cell|pci|dlul|direction"
)
_MEASUREMENT = re.compile(
    r"rs[rs][pqi]|si?nr|cqi|lqi|mcs|bler|pdr|rate|speed|power|loss|delay|rtt|temp|size|bytes"
    r"|itude|valid|frame|subf|sfn|slot|sym|harq|tti|^(rv|ndi|ri|ms|lat|lon)$"
)


def plain_name(name: str) -> str:
    """Return a column's name in lower case, without spaces and punctuation."""
    return re.sub(r"[\W_]", "", name.casefold())


def names_time(name: str) -> bool:
    return bool(_TIME.fullmatch(plain_name(name)))


def hints_at_time(name: str) -> bool:
    return bool(_HINT_AT_TIME.search(name))


def names_packet_counter(name: str) -> bool:
    return bool(_PACKET_COUNTER.fullmatch(plain_name(name)))


def names_counter(name: str) -> bool:
    """Return whether a name is that of a row or packet counter. An empty name may be one."""
    return bool(_ROW_COUNTER.fullmatch(plain_name(name))) or names_packet_counter(name)


def names_row_index(name: str) -> bool:
    """Return whether a column's name says that it numbers the rows, and so not the packets."""
    return plain_name(name) in ("index", "idx", "row", "unnamed0", "")


def names_unit(cell: str) -> bool:
    return bool(_UNIT.fullmatch(cell.casefold()))


def seconds_per_unit(label: str) -> float | None:
    """Return the unit, in seconds, that ends a label such as `time_ms`, `Time (s)` or `timeNs`."""
    words = re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label).casefold())
    last = words[-1] if words else ""
    found = (
        seconds for unit, seconds in _SECONDS.items() if re.fullmatch(f"(time)?({unit})", last)
    )
    return next(found, None)


def user_names(names: Sequence[str]) -> list[str]:
    """Return those of the column names `names` that say which user a row belongs to.

    The list has one name, or two for the sender and the receiver of a link, or none.
    """
    plain = {plain_name(name): name for name in reversed(names)}
    for patterns in _USERS:
        matches = [[plain[key] for key in plain if re.fullmatch(one, key)] for one in patterns]
        if all(matches):
            return [min(found, key=names.index) for found in matches]
    return []


def hints_at_user(name: str) -> bool:
    return bool(_HINT_AT_USER.fullmatch(plain_name(name)) or user_names([name]))


def names_measurement(name: str) -> bool:
    """Return whether a name is that of a measurement, or of a position in the radio frame.

    Such a column never names users, although a subframe number cycles just as users do.
    """
    return bool(_MEASUREMENT.search(plain_name(name)))
