"""The receiving end of a link."""

from hypothesis import given
from hypothesis import strategies as st

from gridflock.agents.links import Incoming
from gridflock.core.channel import CLEAN, Fates
from gridflock.core.messages import envelope


@given(st.lists(st.integers(0, 30)))
def test_an_older_or_repeated_message_never_replaces_a_newer_one(ticks):
    link = Incoming()
    link.follow(Fates(b"", 1.0, CLEAN), epoch=1, speaks=0, until=None, external=False)
    for count, tick in enumerate(ticks):
        link.receive(envelope(tick, 1, count=count))
        link.take_arrived(31)
        newest = max(ticks[: count + 1])
        assert link.newest == envelope(newest, 1, count=ticks.index(newest))
