"""What an attitude raises, and what it keeps from being planned."""

from dataclasses import replace

from decoder.calibration import to_words
from decoder.capture import read_capture
from decoder.formats.tape.punch import punch_tape
from decoder.profile import load_profile, profile_text
from tests.harness import error_deg, orbit, tape


def with_weak_transverse_channel(name):
    profile = load_profile()
    (sound,) = read_capture(tape(name), {3: profile}, year=1975).tapes
    measured = sound.measurements()
    counts = int(sound.words[0, 2]) + (sound.time_ms - sound.time_ms[0]) // 4000
    words = to_words(profile, replace(measured, b_transverse_nt=0.7 * measured.b_transverse_nt), counts)
    return punch_tape(profile, sound.time_ms, words, counts, mode=3, rev=sound.message.rev)


def active(api):
    return sorted(alarm["kind"] for alarm in api.items("/alarms") if not alarm["cleared_at"])


def test_alarms_follow_the_newest_attitude_and_an_ambiguous_one_is_not_planned_from(stations, tmp_path):
    strict = tmp_path / "strict.toml"
    limits = profile_text("taiyo").replace("spin_min_rpm = 8.0", "spin_min_rpm = 10.0")
    limits = limits.replace("attitude_age_days = 3.0", "attitude_age_days = 30.0")
    strict.write_text(limits.replace("orbit_age_days = 7.0", "orbit_age_days = 0.03"))
    api = stations().start("--profile", strict, "--clock", "1975-06-05T03:00:00Z").operator

    api.ok("/spacecraft/3/orbits", orbit("clean-stored"))
    api.ok("/tapes", with_weak_transverse_channel("clean-stored"))
    failing = api.attitude(1021)
    assert (failing["quality"], failing["set_aside"]) == ("degraded", ["b_transverse_nt"])
    assert active(api) == ["sensor", "spin", "stale_orbit"]
    assert "b_transverse_nt" in api.alarms("sensor")[0]["message"]

    (spin,) = api.alarms("spin")
    api.ok(f"/alarms/{spin['id']}/acknowledge", {})
    api.ok(f"/revolutions/{failing['revolution_id']}/solve", {"note": "once more"})
    assert len(api.items("/alarms")) == 3
    # 90 degrees from the normal, but months older than the newest attitude.
    api.load("rough-injection")
    assert len(api.items("/alarms")) == 3
    assert api.load("rough-wheel")["from_normal_deg"] > 10
    assert active(api) == ["axis", "stale_orbit"]
    assert {alarm["kind"] for alarm in api.items("/alarms", open=True)} == {"axis", "sensor", "stale_orbit"}

    unsure = api.load("rough-horizon-only")
    refused = api.post("/spacecraft/3/plans", json={"goal": "keep"})
    assert unsure["quality"] == "ambiguous" and refused.status_code == 409 and "ambiguous" in refused.text
    chosen = api.ok(
        f"/revolutions/{unsure['revolution_id']}/solve", {"prior": {"ra_deg": 120, "dec_deg": 55}}
    )
    assert chosen["settled_by"] == "prior" and error_deg("rough-horizon-only", chosen) < 0.3
    assert api.ok("/spacecraft/3/plans", {"goal": "keep"})["attitude"]["id"] == chosen["id"]
