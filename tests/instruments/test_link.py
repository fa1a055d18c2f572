import pytest

from instruments.driver import Driver, LinkError, Wire
from instruments.link import Link, Reading

ON, OFF = {"fuel_valve": 1.0}, {"fuel_valve": 0.0}


class FakeWire(Wire):
    is_open = False

    def open(self):
        self.is_open = True

    def close(self):
        self.is_open = False


class FakeDriver(Driver):
    channels = ("count",)

    def __init__(self):
        self.wire = FakeWire(0.15)
        self.identity, self.error = "one", None
        self.openings, self.sent = 0, []

    def open(self):
        self.wire.open()
        self.openings += 1
        return self.identity

    def exchange(self, commands):
        assert self.wire.is_open
        self.sent.append(commands)
        if self.error:
            raise self.error
        return [len(self.sent)]


def make_link(critical=True):
    return Link("io", FakeDriver(), period_s=0.1, stale_s=0.4, critical=critical)


def waits_s(link, polls):
    """Poll whenever it is due."""
    waits = []
    for _ in range(polls):
        link.poll(now_s := link.due_s)
        waits.append(link.due_s - now_s)
    return waits


def test_a_command_is_sent_once():
    link = make_link()
    link.poll(0.0)
    link.command(ON, 0.0)
    link.poll(0.1)
    link.poll(0.2)
    link.command(ON, 0.2)
    link.poll(0.3)
    assert link.driver.sent == [None, ON, None, ON]
    assert (link.reading, link.failure, link.driver.openings) == (Reading(0.3, [4]), None, 1)


def test_only_the_newest_command_is_sent():
    link = make_link()
    link.command(ON, 0.0)
    link.command(OFF, 0.1)
    link.poll(0.1)
    link.poll(0.2)
    assert link.driver.sent == [OFF, None]


@pytest.mark.parametrize(("age_s", "sent"), [(0.39, ON), (0.41, None)])
def test_a_command_is_sent_only_while_young(age_s, sent):
    link = make_link()
    link.command(ON, 5.0)
    link.poll(5.0 + age_s)
    assert link.driver.sent == [sent]


@pytest.mark.parametrize(
    ("error", "failure"), [(LinkError("silent"), "silent"), (KeyError("x"), "its driver failed (KeyError('x'))")]
)
def test_a_failure_closes_the_wire_and_the_next_poll_reopens_without_repeating(error, failure):
    link = make_link()
    link.poll(0.0)
    link.driver.error = error
    link.command(ON, 0.0)
    link.poll(0.1)
    assert (link.failure, link.reading, link.driver.wire.is_open) == (failure, Reading(0.0, [1]), False)
    link.driver.error = None
    link.poll(0.2)
    assert (link.failure, link.reading, link.driver.openings) == (None, Reading(0.2, [3]), 2)
    assert link.driver.sent == [None, ON, None]


def test_a_late_poll_keeps_the_rhythm_and_does_not_catch_up():
    link = make_link()
    link.poll(0.0)
    link.poll(0.37)
    assert link.due_s == pytest.approx(0.4)


def test_a_critical_link_never_backs_off():
    link = make_link()
    link.driver.error = LinkError("silent")
    assert waits_s(link, 1000) == pytest.approx([0.1] * 1000)


def test_another_link_backs_off_until_it_is_answered():
    link = make_link(critical=False)
    link.driver.error = LinkError("silent")
    assert waits_s(link, 7) == pytest.approx([0.5, 1, 2, 4, 8, 10, 10], abs=0.101)
    link.driver.error = None
    assert waits_s(link, 1) == pytest.approx([0.1])
    link.driver.error = LinkError("silent")
    assert waits_s(link, 1) == pytest.approx([0.5], abs=0.101)


def test_another_device_at_the_address_is_neither_commanded_nor_read():
    link = make_link()
    link.open()
    link.close()
    link.driver.identity = "two"
    for now_s in (0.0, 0.1):
        link.command(ON, now_s)
        link.poll(now_s)
        assert link.failure == "it now calls itself 'two', and was 'one'"
    assert (link.driver.sent, link.reading, link.driver.wire.is_open) == ([], None, False)
    link.driver.identity = "one"
    link.poll(0.2)
    assert link.failure is None


def test_a_refused_reopening_leaves_the_link_closed():
    link = make_link()
    link.open()
    link.driver.identity = "two"
    with pytest.raises(LinkError, match="now calls itself"):
        link.open()
    link.command(ON, 0.0)
    link.poll(0.0)
    assert link.driver.sent == []
