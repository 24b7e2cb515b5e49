"""The short fault campaign, and that its checks can fail."""

import subprocess
import sys

from tests.campaign import verdict
from tests.campaign.controllers import Permit
from tests.campaign.far_ends import Call
from tests.support import ROOT


def test_one_fault_of_each_kind_loses_and_doubles_nothing():
    command = [sys.executable, "-m", "tests.campaign"]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as campaign:
        try:
            report = campaign.communicate()[0]
        finally:
            campaign.terminate()
    print(report)
    assert campaign.returncode == 0 and "PASSED" in report


def test_a_byte_that_is_lost_doubled_or_changed_is_found():
    assert not [*verdict.pty_bytes("pty", b"abc", b"abc")]
    assert all([*verdict.pty_bytes("pty", stored, b"abc")] for stored in (b"ac", b"abbc", b"abd", b"ab"))
    calls = [Call(b"abcd", read=2), Call(b"", read=0), Call(b"cdef", read=4)]
    assert not any([*verdict.tcp_bytes("tcp", stored, calls)] for stored in (b"abcdef", b"abcdcdef"))
    assert all([*verdict.tcp_bytes("tcp", stored, calls)] for stored in (b"acdef", b"abcde", b"abcdeff"))


def test_a_command_that_is_doubled_unapproved_or_wrongly_called_sent_is_found():
    one, two = b"\x02ONE\x03", b"\x02TWO\x03"

    def found(heard, *permits):
        return " ".join(verdict.commands(heard, [Permit(*permit) for permit in permits], [one]))

    assert not found(one[:3] + one, (0, one), (3, one))
    assert "typed twice" in found(one[:3] + one, (0, one))
    assert "2 whole copies" in found(one + one, (0, one), (5, one))
    assert "nobody had approved" in found(one + two[:3], (0, one))
    assert "nobody had approved" in found(one, (1, one))
    assert "0 whole copies" in found(one[:3], (0, one))
