"""What every reader of gains checks: that its numbers are gains in dB, and how its tones are numbered."""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relaycore.errors import InputError, InputWarning, warn
from relaycore.files.tables import sheet
from relaycore.files.tables.sheet import Sheet, words
from relaycore.units import FloatArray, IntArray

MIN_LOSS_DB = 1  # a smaller path loss is a linear ratio
PLAUSIBLE_GAIN_DB = (-300, -20)  # some link of any radio network lies above the first, and some below the second
_MAX_NOISE_W = 1e-6  # more than any receiver has, so gains beside it were normalised
_CONVERT = "Convert them to gain_db, which is the received dBm less the sent dBm, or 10 log10 of a linear power ratio."
_OTHER_QUANTITY = re.compile(
    r"\b(dbm|dbw|db[uμ]v|(in|power) m?w|(milli)?watts?|[km]bps|distances? (in )?k?m"
    r"|rsrp|rsrq|rssi?|rsl|rscp|rxlev|prx|si?nr|cnr|linear|amplitudes?|magnitudes?"
    r"|(received?|rx|signal|field) ?(power|signal|level|strength)s?(?! ?gain))\b"
)
_OTHER_HEADING = re.compile(r"dbm|rsrp|rssi|si?nr|dist|linear|\bm?w\b|(?<!tx )power(?! ?(gain|loss))")
_SETTING = re.compile(r"\d ?(dbm|dbw|m?w|watts?|[km]bps)\b")  # "sent at 23 dBm" does not say what the levels are


class ToneTable(NamedTuple):
    """links: (L,) rising numbers. gain_db: (L, N). notes: what was assumed."""

    links: IntArray
    gain_db: FloatArray
    notes: list[str]


def gain_db(cell: str, column: str = "gain_db") -> float:
    """The gain in a cell of the column gain_db or path_loss_db."""
    level = level_db(column, cell)
    is_loss = column == "path_loss_db"
    if math.isnan(level):
        raise InputError(f'{column} is "{cell}". Give a number, or {"inf" if is_loss else "-inf"} for no signal.')
    if is_loss and level < MIN_LOSS_DB and level != 0:
        raise InputError(
            f"path_loss_db is {cell}, but a path loss is tens of dB above 0. "
            "If this is a gain in dB, call it gain_db; if it is linear power, give -10 log10 of it."
        )
    if not is_loss and level > 0:
        raise InputError(
            f"gain_db is {cell}, but a channel's gain is below 0 dB. "
            "If this is linear power, give 10 log10 of it; if it is a path loss, change its sign."
        )
    return -level if is_loss else level


def level_db(column: str, cell: str) -> float:
    try:
        return sheet.number(column, cell, "db")
    except InputError:
        if re.search(r"\d ?(dbm|dbw|m?w)$", cell.lower()):
            raise InputError(f'{column} is "{cell:.40}", so the levels are powers. {_CONVERT}') from None
        raise


def refuse_other_quantity(label: str) -> None:
    """label: the levels' heading, or their unit."""
    text = _SETTING.sub("", words(label))
    if _OTHER_QUANTITY.search(text) or _OTHER_HEADING.search(text):
        raise InputError(f'the levels are headed "{label:.40}", so they are not gains in dB. {_CONVERT}')


def check_remarks(table: Sheet, *, levels_are_named: bool) -> None:
    """Object to a title, comment or sheet's name that says the levels are something else.

    The table is refused if nothing calls them gains or losses, and draws a warning if its heading and remark differ.
    """
    remarks = {remark: _SETTING.sub("", words(remark)) for remark in table.remarks()}
    says_gain = any(re.search(r"\bgain|loss|attenuation", text) for text in remarks.values())
    for remark, text in remarks.items():
        if not _OTHER_QUANTITY.search(text) or (levels_are_named and says_gain):
            continue
        quoted = re.sub(r'[\s",;|]+', " ", remark).strip()
        claim = f'the table of gains says "{quoted:.60}"'
        if not (levels_are_named or says_gain):
            raise InputError(
                f"{claim}, so its levels do not seem to be gains in dB. {_CONVERT} "
                "If they already are, head them gain_db or path_loss_db."
            )
        warn(
            f"{claim}, but its levels are read as gains or path losses in dB. If they are not: {_CONVERT}", InputWarning
        )
        return


def warn_if_implausible(levels_db: FloatArray, describe: Callable[..., str]) -> None:
    """levels_db: gains of any shape, NaN where not given. describe: names an entry, given its indices."""
    zeros = np.argwhere(levels_db == 0)
    if len(zeros):  # no radio channel is lossless, so this is most likely a placeholder
        count = f" ({len(zeros):,} gains do)" if len(zeros) > 1 else ""
        warn(
            f"{describe(*zeros[0])} has a gain of exactly 0 dB{count}, and is read as a channel with no loss at all. "
            "If 0 stands for no signal, write -inf as a gain, or inf as a path loss.",
            InputWarning,
        )
    given = levels_db[np.isfinite(levels_db) & (levels_db != 0)]
    if given.size and (given.max() < PLAUSIBLE_GAIN_DB[0] or given.min() > PLAUSIBLE_GAIN_DB[1]):
        warn(
            f"all gains lie between {given.min():.4g} and {given.max():.4g} dB, where radio links have about -60 to "
            "-160. Check that they are in dB and include the path loss.",
            InputWarning,
        )


def warn_if_amplifying(link_gain: FloatArray, noise_w: FloatArray) -> None:
    """Linear gains above 1 make sense only if the noise was normalised too."""
    if link_gain.max(initial=0) > 1 and noise_w.max() < _MAX_NOISE_W:
        warn(
            f"gain holds {link_gain.max():.4g}, so a channel amplifies its signal. Give linear power ratios that "
            "include the path loss; for a path loss x in dB, that is 10**(-x/10).",
            InputWarning,
        )


def tone_number(cell: str) -> float:
    tone = sheet.number("tone", cell)
    if not (0 <= tone < 1e6 and tone.is_integer()):
        raise InputError(
            f'tone is "{cell}". Number the tones from 0 or from 1, without thousands separators, and give their '
            "spacing as the scenario's tone_hz."
        )
    return tone


def by_link_and_tone(rows: FloatArray, link_name: Callable[[int], str], if_repeated: str = "Keep one.") -> ToneTable:
    """Arrange a table's rows of line, link number, tone and gain in dB. Each link must have every tone once."""
    rows = rows[np.lexsort((rows[:, 2], rows[:, 1]))]
    line, link, tone = rows[:, :3].T.astype(np.int64)
    tones = _tone_range(tone)
    repeated = np.flatnonzero((np.diff(link) == 0) & (np.diff(tone) == 0))
    if repeated.size:
        row = repeated[0]
        which = link_name(link[row]) + (f", tone {tone[row]}" if tones[-1] else "")
        raise InputError(f"lines {line[row]} and {line[row + 1]}: duplicate gains for {which}. {if_repeated}")
    links, counts = np.unique(link, return_counts=True)
    if counts.min() < len(tones):
        short = links[counts.argmin()]
        raise InputError(
            f"tone {np.setdiff1d(tones, tone[link == short])[0]} is missing for {link_name(short)}. Give each link "
            f"every tone from {tones[0]} to {tones[-1]}, with a gain of -inf where it has no signal."
        )
    notes = []
    if tones.start > 1:
        notes.append(
            f"The table's tones run from {tones[0]} to {tones[-1]}, and are taken for the whole band. Results count "
            "them from 0. If they are radio channels, give the width of one as the scenario's tone_hz."
        )
    return ToneTable(links, rows[:, 3].reshape(len(links), len(tones)), notes)


def _tone_range(numbers: IntArray) -> range:
    """The tones of a table. They may start anywhere, as radio channels do, but none may be skipped."""
    tones = np.unique(numbers)
    skipped = tones[:-1][np.diff(tones) > 1] + 1
    if len(skipped):
        raise InputError(
            f"tone {skipped[0]} is missing from the whole table. If it was lost, add it. If the numbers are channels "
            "or frequencies, number the tones 0, 1, 2 with no gaps, and give one's width as the scenario's tone_hz."
        )
    return range(tones[0], tones[-1] + 1)
