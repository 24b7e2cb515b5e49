"""The numbers of predicted passes, against a real store."""

from decoder.times import parse_time, to_datetime
from ingest import uploads
from operations import orbits, passes
from solver.orbits.passes import find_passes
from store import spacecraft, tables
from tests.harness import orbit, tape

START_S = parse_time("1975-05-22")


def add_tape(db, rev, time_s):
    """The real-time reference tape, as if it had this number and had begun then."""
    data = tape("clean-realtime").replace(b"\x020311057", b"\x02031%04d" % rev)
    decoded = uploads.decode("a test", data, spacecraft.profiles(db), None)
    (tape_id,) = uploads.store_file(db, decoded, 1975).tape_ids
    db.execute(tables.tapes.update().where(tables.tapes.c.id == tape_id), {"first_time": to_datetime(time_s)})


def test_a_pass_has_one_number_whatever_is_asked_and_keeps_it_when_its_tape_comes(store):
    with store.begin() as db:
        profile = spacecraft.profile_of(db, 3)
        equatorial = profile.station.model_copy(update={"latitude_deg": 0.0})  # its passes cross nodes
        profile = profile.model_copy(update={"station": equatorial})
        ours = orbits.add(db, 3, orbit("clean-realtime")).items[0].elements()

        def numbers(from_day, days):
            found = find_passes(ours, profile.station, START_S + from_day * 86400, days)
            return {one.rise_s: one.rev for one in passes.renumbered(db, profile, found)}

        add_tape(db, 1057, START_S)
        before = numbers(0, 12)
        over_a_node = next(
            one
            for one in find_passes(ours, profile.station, START_S, 12)
            if ours.node_count(one.rise_s) != ours.node_count(one.set_s)
        )
        add_tape(db, before[over_a_node.rise_s], over_a_node.set_s)
        assert numbers(0, 12) == before and None not in before.values()

        # A tape that disagrees renumbers the passes nearest to it, in every answer alike.
        add_tape(db, 2000, START_S + 12 * 86400)
        whole = numbers(0, 12)
        assert whole != before and whole == numbers(0, 5) | numbers(5, 6) | numbers(11, 1)
