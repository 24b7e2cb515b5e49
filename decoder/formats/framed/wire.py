"""What the formats of separate frames have in common. Each adds only its splitter."""

from abc import abstractmethod
from collections.abc import Mapping

from decoder.formats.base import WireFormat
from decoder.formats.framed.reader import FramedReader
from decoder.formats.framed.splitting import Splitter
from decoder.profile import Profile
from decoder.profile.telemetry import FormatOptions, Options


class FramedFormat(WireFormat):
    framed = True

    @abstractmethod
    def splitter(self, profile: Profile) -> Splitter: ...

    def reader(self, profiles: Mapping[int, Profile], code: int | None) -> FramedReader:
        assert code is not None
        return FramedReader(self.splitter(profiles[code]), profiles, code)

    def check(self, profile: Profile) -> None:
        super().check(profile)
        self.splitter(profile)

    def options_of(self, profile: Profile, model: type[Options]) -> Options:
        """Old bytes may be in a format that the profile no longer names, and whose options it lacks."""
        given = profile.telemetry.options.model_extra or {}
        return FormatOptions(**{key: given[key] for key in given if key in model.model_fields}).read_as(model)
