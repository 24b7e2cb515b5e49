"""The profile's attitude sensors: their geometry, and how far each may be off (one sigma)."""

from pydantic import Field, PositiveFloat

from decoder.profile_base import Section


class SunSensor(Section):
    offset_deg: float = 0.0
    offset_sigma_deg: PositiveFloat = 0.1


class Magnetometer(Section):
    axial_offset_nt: float = 0.0
    transverse_offset_nt: float = 0.0
    offset_sigma_nt: PositiveFloat = 500.0
    gain_sigma: PositiveFloat = 0.02


class HorizonSensors(Section):
    mount1_deg: float = Field(45.0, gt=0, lt=180)
    mount2_deg: float = Field(135.0, gt=0, lt=180)
    mount_sigma_deg: PositiveFloat = 0.1
    height_km: float = Field(25.0, ge=0, le=200)
    height_sigma_km: PositiveFloat = 10.0


class Sensors(Section):
    sun: SunSensor = SunSensor()
    magnetometer: Magnetometer = Magnetometer()
    horizon: HorizonSensors = HorizonSensors()
