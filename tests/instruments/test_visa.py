import contextlib

import pytest

from instruments.driver import LinkError
from instruments.visa import VisaSettings, VisaWire
from tests.instruments.peers import BRIEF_S, CLOSE, PATIENT_S, RESET, LinePeer, dead_port


@contextlib.contextmanager
def opened(resource):
    with contextlib.closing(VisaWire(VisaSettings(resource=resource, timeout_s=PATIENT_S))) as wire:
        wire.open()
        yield wire


def time_out(wire):
    wire.patience_s = lambda: BRIEF_S
    with pytest.raises(LinkError):
        wire.query("READ?")
    wire.patience_s = lambda: PATIENT_S


def test_lines_end_in_lf_and_a_reply_may_end_in_cr_lf():
    with LinePeer(b"one\r\n") as peer, opened(peer.resource) as wire:
        wire.write("*CLS")
        assert wire.query("*IDN?") == "one"
    assert peer.requests == ["*CLS", "*IDN?"]


def test_a_high_byte_is_read():
    with LinePeer(b"25 \xb0C\n") as peer, opened(peer.resource) as wire:
        assert wire.query("READ?") == "25 °C"


@pytest.mark.parametrize(
    "reply", [None, b"+1.23", CLOSE, RESET, b"1" * 70000], ids=["silence", "half", "close", "reset", "endless"]
)
def test_an_unanswered_query_is_sent_only_once(reply):
    with LinePeer(reply) as peer, opened(peer.resource) as wire:
        time_out(wire)
    assert peer.requests == ["READ?"]


def test_a_reply_without_end_is_cut_off():
    with LinePeer(b"1" * 70000) as peer, opened(peer.resource) as wire, pytest.raises(LinkError, match="no end"):
        wire.query("READ?")


def test_a_repeated_reply_is_not_the_next_answer():
    with LinePeer(b"old\nold\n", b"new\n") as peer, opened(peer.resource) as wire:
        assert wire.query("READ?") == "old"
        with pytest.raises(LinkError, match="not asked for"):
            wire.query("READ?")
        wire.open()
        assert wire.query("READ?") == "new"


@pytest.mark.parametrize("late", [b"+1.234E+02\n", b"4E+02\n"], ids=["whole", "tail"])
def test_a_reply_that_came_between_queries_is_not_the_next_answer(late):
    with LinePeer(b"here\n", None, b"new\n") as peer, opened(peer.resource) as wire:
        wire.query("*IDN?")
        time_out(wire)
        peer.connections[0].sendall(late)
        with pytest.raises(LinkError):
            wire.query("READ?")


def test_a_closed_wire_stays_closed():
    with LinePeer(b"here\n") as peer, opened(peer.resource) as wire:
        wire.close()
        with pytest.raises(LinkError, match="closed"):
            wire.query("*IDN?")
    assert peer.requests == []


def test_nothing_listens():
    with (
        dead_port() as port,
        pytest.raises(LinkError, match=r"cannot be (reached|opened)"),
        opened(f"TCPIP::127.0.0.1::{port}::SOCKET") as wire,
    ):
        wire.query("*IDN?")


def test_a_malformed_resource():
    with pytest.raises(LinkError, match="cannot be opened"), opened("scanner"):
        pass
