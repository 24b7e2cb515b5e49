"""The profile's attitude sensors: their geometry, and how far each may be off (one sigma).

`noise` is the scatter of single readings, `wander` an error that changes over minutes, and `sigma` the
uncertainty of a constant. Noise and wander are floors: the fit raises them when the data show more.
"""

from pydantic import Field, NonNegativeFloat, PositiveFloat

from decoder.profile.base import OpenSection, Section


class SunSensor(Section):
    offset_deg: float = 0.0
    offset_sigma_deg: PositiveFloat = 0.1
    noise_deg: PositiveFloat = 0.1
    step_deg: NonNegativeFloat = 1.0


class Magnetometer(Section):
    axial_offset_nt: float = 0.0
    transverse_offset_nt: float = 0.0
    offset_sigma_nt: PositiveFloat = 500.0
    gain_sigma: PositiveFloat = 0.02
    noise_nt: PositiveFloat = 120.0
    wander_nt: PositiveFloat = 30.0
    wander_fraction: NonNegativeFloat = 0.003
    alignment_sigma_deg: PositiveFloat = 0.05  # of the axial sensor to the spin axis
    spin_averaged: bool = False  # each reading is a mean over whole spins, in which a lean cancels
    crosstalk_sigma_deg: PositiveFloat = 0.1  # the transverse field's share in an axial reading, as an angle
    daylight_sigma_nt: PositiveFloat = 50.0  # the axial offset's swing from noon to midnight, either way
    auroral_sigma_nt: PositiveFloat = 200.0  # the auroral currents' steady field along the axis
    leak_sigma_nt: PositiveFloat = 400.0  # what a coil adds to a reading, if it adds anything


class HorizonSensors(Section):
    mount1_deg: float = Field(default=45.0, gt=0, lt=180)
    mount2_deg: float = Field(default=135.0, gt=0, lt=180)
    mount_sigma_deg: PositiveFloat = 0.1
    height_km: float = Field(default=25.0, ge=0, le=200)
    height_sigma_km: PositiveFloat = 10.0
    height_wander_km: PositiveFloat = 1.5
    noise_deg: PositiveFloat = 0.4  # of spin phase, over a whole chord
    limb_noise_deg: PositiveFloat = 0.03  # where on the limb a scanner triggers; it dominates a grazing chord


class Crossing(Section):
    """A scanner that times single edges from the Sun pulse. Its limb is that of `HorizonSensors`."""

    mount_deg: float = Field(default=90.0, gt=0, lt=180)
    mount_sigma_deg: PositiveFloat = 0.1
    azimuth_deg: float = Field(
        default=0.0, ge=-360, le=360
    )  # ahead of the Sun sensor, in the sense of the spin
    azimuth_sigma_deg: PositiveFloat = 0.3
    noise_deg: PositiveFloat = 0.3  # of spin phase


class Dihedral(Section):
    offset_sigma_deg: PositiveFloat = 0.3
    noise_deg: PositiveFloat = 0.3


class Disturbances(Section):
    """Motion of the axis that the coils do not explain."""

    coil_gain_sigma: PositiveFloat = 0.1
    # From the body's own magnetic moment, in a field of 30,000 nT across the axis.
    precession_sigma_deg_per_day: PositiveFloat = 3.0
    drift_sigma_deg_per_day: PositiveFloat = 1.0


class Sensors(OpenSection):
    """The tables that a profile has with no solver imported. A further sensor's module adds its own."""

    sun: SunSensor = SunSensor()
    magnetometer: Magnetometer = Magnetometer()
    horizon: HorizonSensors = HorizonSensors()
    crossing: Crossing | None = None
    dihedral: Dihedral = Dihedral()
    disturbances: Disturbances = Disturbances()
