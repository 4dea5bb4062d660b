import pytest

from markov_downlink import InputError

STATES = "0011100110"
HEAD = "PING 192.0.2.1 (192.0.2.1) 56(84) bytes of data.\n"
BSD_HEAD = "PING 192.0.2.1 (192.0.2.1): 56 data bytes\n"
ANSWER = "64 bytes from 192.0.2.1: icmp_seq={0} ttl=64 time=2{0}.5 ms\n"
SUMMARY = "\n--- 192.0.2.1 ping statistics ---\n10 packets transmitted, 5 received, 50% loss\n"
WINDOWS = "Reply from 192.0.2.1: bytes=32 time<1ms TTL=64\n"
WINDOWS_SUMMARY = "    Packets: Sent = {}, Received = {}, Lost = 0 (0% loss),\n"


def probes(answer=ANSWER, lost="", first=1):
    numbered = enumerate(STATES, first)
    return "".join((answer if on == "1" else lost).format(n % 2**16) for n, on in numbered)


OUTPUTS = {
    "Linux": HEAD + probes() + SUMMARY,
    "stamped": HEAD + probes(f"[1.5] {ANSWER}", "[1.5] no answer yet for icmp_seq={}\n"),
    "unreachable": HEAD + probes(lost="From 192.0.2.9 icmp_seq={} Destination Host Unreachable\n"),
    "duplicates": HEAD + probes(ANSWER + ANSWER.replace("ms", "ms (DUP!)")) + SUMMARY,
    "tiny packets": HEAD + probes("16 bytes from 192.0.2.1: icmp_seq={} ttl=64\n") + SUMMARY,
    "macOS": BSD_HEAD + probes(lost="Request timeout for icmp_seq {}\n", first=0),
    "BusyBox": BSD_HEAD + probes(ANSWER.replace("icmp_", ""), first=0) + SUMMARY,
    "wrapping": probes(lost="no answer yet for icmp_seq={}\n", first=2**16 - 4),
    "Windows": "Pinging 192.0.2.1 with 32 bytes of data:\n"
    + probes(WINDOWS, "Request timed out.\n")
    + WINDOWS_SUMMARY.format(10, 5),
    "verbose": HEAD + probes(ANSWER.replace("ttl", "ident=7 ttl")) + SUMMARY,
    "no ttl": HEAD + probes(ANSWER.replace("ttl=64 ", "")) + SUMMARY,
    "corrupted": HEAD + probes(lost=ANSWER.replace("ms", "ms (BAD CHECKSUM!)")) + SUMMARY,
    "colours": HEAD + probes() + SUMMARY.replace("10", "\x1b[1;32m10\x1b[0m"),
    "from a spreadsheet": HEAD + probes() + SUMMARY.replace(", ", '";" '),
    "no first line": probes() + SUMMARY,
    "BSD, no first line": probes(first=0) + SUMMARY.replace("received", "packets received"),
    "BSD with a source": BSD_HEAD.replace("):", ") from 192.0.2.7:") + probes(first=0) + SUMMARY,
    "German": HEAD.replace("bytes of data", "Bytes Daten")
    + probes("64 Bytes von 192.0.2.1: icmp_seq={} ttl=64 Zeit=2,5 ms\n")
    + "10 Pakete übertragen, 5 empfangen, 50% Paketverlust, Zeit 9000ms\n",
    "Windows, unreachable": probes(WINDOWS, "Reply from 192.0.2.9: Destination host unreachable.\n")
    + WINDOWS_SUMMARY.format(10, 10),
}


@pytest.mark.parametrize(
    "line", ["{}", "[2024-01-01 10:00:00,5] {}", "Jan 01 10:00:00 {}", "{} 9:00"]
)
@pytest.mark.parametrize("system", OUTPUTS)
def test_an_unanswered_probe_is_off_whatever_stamps_the_lines(read, system, line):
    text = "\n".join(map(line.format, OUTPUTS[system].splitlines()))
    assert read(text, "link.txt") == {"link": STATES}
    assert "5 of 10" in read.reading


@pytest.mark.parametrize("summary", ["", WINDOWS_SUMMARY.format(10, 5)])
@pytest.mark.parametrize(
    "error", ["No resources.", "Hardware error.", "Packet needs to be fragmented but DF set."]
)
def test_an_error_of_windows_is_a_loss(read, error, summary):
    assert read(probes(WINDOWS, f"{error}\n") + summary) == {"trace": STATES}
    assert not read.warnings


def test_an_unknown_message_of_windows_gets_a_warning(read):
    read("Pinging 192.0.2.1 with 32 bytes of data:\n" + probes(WINDOWS, "Out of luck.\n"))
    assert "(5, the first on line 2): if they are lost probes" in read.warnings


def test_a_limit_on_the_delay(read):
    assert read(OUTPUTS["Linux"], threshold=24.5, below=True) == {"trace": "0011000000"}
    found = read(OUTPUTS["Linux"], threshold=24.5, below=True, missing="gap")
    assert found == {"trace": "--110--00-"}


def test_without_its_head_and_summary_a_log_spans_its_answers(read):
    assert read(probes()) == {"trace": STATES.strip("0")}


def test_a_table_may_quote_ping(read):
    text = f"t,up,raw\n0,1,{WINDOWS}1,0,Request timed out.\n"
    assert read(text, columns="up") == {"up": "10"}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (OUTPUTS["Linux"], {"threshold": 25}, "add --below"),
        (OUTPUTS["Linux"], {"slot_ms": 25}, "sets its own slots"),
        (OUTPUTS["Linux"] * 2, {}, "line 10: another run"),
        (probes() * 2, {}, "line 6: this probe was answered above"),
        (HEAD + SUMMARY, {}, "line 4: .*shows 0 answers.*counts 5 answers"),
        (probes().split("\n", 1)[1] + SUMMARY, {}, "shows 4 answers.*counts 5 answers"),
        (HEAD + probes(first=3) + SUMMARY, {}, "to 11 probes.*counts 5 answers to 10"),
        (probes(WINDOWS) + WINDOWS_SUMMARY.format(10, 5), {}, "to 5 probes.*5 answers to 10"),
        (OUTPUTS["Linux"].replace(" ms", " usec"), {"threshold": 25, "below": True}, "no time in"),
        (
            OUTPUTS["tiny packets"],
            {"threshold": 25, "below": True},
            "line 2: this answer has no time",
        ),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)
