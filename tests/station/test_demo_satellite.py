from decoder.capture import read_capture
from decoder.profile import load_profile
from solver.determine import Guidance
from solver.orbit_files import read_orbits
from solver.revolutions import determine_jointly, solve_alone
from station.demo.tour import ORBIT, launch


def test_its_revolutions_agree_as_those_of_one_spacecraft_do():
    profile = load_profile()
    satellite, orbits, alone = launch(profile), read_orbits(ORBIT), []
    for _ in range(10):
        recording = satellite.record_orbit()
        (tape,) = read_capture(recording.data, {profile.code: profile}, year=1975).tapes
        alone.append(solve_alone(recording.rev, tape.measurements(), orbits, profile, "fit", Guidance()))
    assert {(one.quality, one.joint.arcs) for one in determine_jointly(alone)} == {("good", 10)}
