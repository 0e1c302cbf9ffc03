"""An antenna's gain in each direction. Bearings are clockwise from north, and tilts are below the horizon.

At a degrees from the azimuth and b below the horizon, the gain falls from its peak by, in dB:

    TR 36.814's sector    min(12 (a / 70)^2 + min(12 ((b - tilt) / 10)^2, 20), 25)
    TR 38.901's column    min(12 (a / 65)^2 + 12 (b / 65)^2, 30), and the array factor of ten elements
    A relay's backhaul    min(12 (a / 70)^2, 20)

A preset with no pattern of its own takes the first if a scenario gives it sectors or a tilt.
"""

import numpy as np
from numpy.typing import ArrayLike

from relaycore.presets import FIRST_SECTOR_AZIMUTH_DEG, Antenna, Preset
from relaycore.units import FloatArray, to_db

VERTICAL_BEAMWIDTH_DEG = 10  # TR 36.814
VERTICAL_FLOOR_DB = 20  # TR 36.814
ELEMENT_BEAMWIDTH_DEG = 65  # TR 38.901: of one element of a column, which is not tilted itself


def gain_dbi(antenna: Antenna, bearing_deg: ArrayLike, down_deg: ArrayLike) -> FloatArray:
    """The gain towards a bearing, at an angle below the horizon."""
    if np.isnan(antenna.azimuth_deg).all() and np.isnan(antenna.tilt_deg).all():
        return antenna.gain_dbi
    period_deg = 360 / antenna.panels
    off_axis_deg = (np.subtract(bearing_deg, antenna.azimuth_deg) + period_deg / 2) % period_deg - period_deg / 2
    horizontal_db = _parabola_db(off_axis_deg, antenna.beamwidth_deg)
    if antenna.elements > 1:
        element_db = np.minimum(horizontal_db + _parabola_db(down_deg, ELEMENT_BEAMWIDTH_DEG), antenna.floor_db)
        return antenna.gain_dbi - element_db + _array_factor_db(antenna, down_deg)
    vertical_db = _parabola_db(np.subtract(down_deg, antenna.tilt_deg), VERTICAL_BEAMWIDTH_DEG)
    vertical_db = np.minimum(vertical_db, VERTICAL_FLOOR_DB)
    return antenna.gain_dbi - np.minimum(horizontal_db + vertical_db, antenna.floor_db)


def sector_antennas(radio: Preset) -> Antenna:
    """A site's B antennas, with (B,) azimuths. A single one has its gain all round."""
    if radio.sectors_per_site == 1:
        return radio.base
    turns_deg = np.linspace(0, 360, radio.sectors_per_site, endpoint=False)
    return radio.base._replace(azimuth_deg=FIRST_SECTOR_AZIMUTH_DEG + turns_deg)


def _parabola_db(off_axis_deg: ArrayLike, beamwidth_deg: ArrayLike) -> FloatArray:
    """The fall from the peak: 3 dB at half the beamwidth, and none where there is no axis (NaN)."""
    return np.fmax(12 * np.divide(off_axis_deg, beamwidth_deg) ** 2, 0)


def _array_factor_db(antenna: Antenna, down_deg: ArrayLike) -> FloatArray:
    """Of a column of elements half a wavelength apart, with fixed weights: 0 dB at its tilt."""
    phase_step = (np.sin(np.radians(down_deg)) - np.sin(np.radians(antenna.tilt_deg))) / 2  # in turns
    return to_db((np.sinc(antenna.elements * phase_step) / np.sinc(phase_step)) ** 2)
