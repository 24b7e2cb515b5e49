"""AO-10's real blocks, whose only attitude reading is the Sun angle, down a line and through the command."""

from decoder.profile import profile_text
from solver.environment.frames import angle_deg, unit_vector
from tests.harness import eventually
from tests.support import outside_data, taiyo_json

OPERATORS_AXIS = unit_vector(56.84, -18.74)  # of 1986-03-06, in rev 2052
PRIOR = {"ra_deg": 64.0, "dec_deg": -11.5}  # 10 degrees off


def miss_deg(direction):
    return angle_deg(OPERATORS_AXIS, unit_vector(direction["ra_deg"], direction["dec_deg"]))


def test_a_prior_for_one_revolution_settles_the_season(stations, cable, tmp_path):
    blocks, elements = (
        outside_data(f"flight/ao10/{name}") for name in ("O10_2948.TLM", "orbit-1986-03.toml")
    )
    profile = tmp_path / "ao10.toml"
    profile.write_text(profile_text("ao10").replace("[limits]\n", "[limits]\nline_silence_s = 3.0\n"))
    api = stations().start("--line", cable.url, "--profile", profile, "--line-profile", profile).operator
    api.ok("/spacecraft/10/orbits", elements.read_bytes())
    cable.write(blocks.read_bytes())
    api.await_spooled(blocks.stat().st_size)
    eventually(lambda: not api.ok("/status")["arriving"], "the pass to end")
    api.settle()

    def served(**query):
        return {one["rev"]: one for one in api.items("/spacecraft/10/attitudes", **query)}

    unsure = served()[2052]
    assert unsure["quality"] == "ambiguous" and min(miss_deg(unsure), miss_deg(unsure["alternate"])) < 2
    assert not served(own=True) and api.ok("/status")["revolutions"]["solved"] == len(served())
    everything = {"exclude": [{"start": "1986-01-01T00:00:00Z", "end": "1987-01-01T00:00:00Z"}]}
    assert api.post(f"/revolutions/{unsure['revolution_id']}/solve", json=everything).status_code == 409

    chosen = api.ok(f"/revolutions/{unsure['revolution_id']}/solve", {"prior": PRIOR})
    assert (chosen["settled_by"], chosen["current"]) == ("prior", True)
    assert miss_deg(chosen) < min(2, 3 * chosen["sigma_deg"] + 0.5)
    api.settle()
    assert miss_deg(api.ok("/spacecraft/10/attitudes/latest")) < 2

    options = (
        "--profile",
        "ao10",
        "--orbit",
        elements,
        "--joint",
        "--prior",
        "{ra_deg},{dec_deg}".format(**PRIOR),
    )
    solved = {one["rev"]: one for one in taiyo_json("solve", blocks, *options)}
    assert solved.keys() == served().keys()
    # The magnet was last on in rev 1996. In the station, the prior reaches no further back.
    compared = ("ra_deg", "dec_deg", "sigma_deg", "quality")
    for rev, one in served().items():
        assert rev < 1999 or [one[key] for key in compared] == [solved[rev][key] for key in compared]
