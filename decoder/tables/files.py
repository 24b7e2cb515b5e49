"""From a file's bytes to its measurements. `taiyo solve` and the station both read tables through this."""

from collections.abc import Callable

from decoder.errors import InputError
from decoder.profile import Profile
from decoder.tables.cdf import is_cdf
from decoder.tables.measurements import Group, read_measurements_csv
from decoder.tables.samples import names_three_axes, read_samples_cdf, read_samples_csv
from decoder.text import decode_text


def read_table(data: bytes, profile: Profile, warn: Callable[[str], None]) -> list[Group]:
    """The rows of each revolution, earliest first. `warn` hears what was ignored."""
    if not data.strip():
        raise InputError("the file is empty")
    if is_cdf(data):
        return read_samples_cdf(data, profile, warn)
    if names_three_axes(text := decode_text(data, "the CSV file")):
        return read_samples_csv(text, profile, warn)
    return read_measurements_csv(data, warn)
