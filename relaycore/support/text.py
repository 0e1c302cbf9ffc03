"""The one place that decodes text files and parses YAML."""

import codecs
import math
import re
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.constructor import DuplicateKeyError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from relaycore.errors import InputError, InputWarning

MAX_YAML_BYTES = 1_000_000
MAX_EXPANDED_CHARACTERS = 2 * MAX_YAML_BYTES  # once each alias (*name) is written out
_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str | Path, max_bytes: int = MAX_YAML_BYTES) -> str:
    """A file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain line ends and no byte-order mark."""
    return decode_file(path, max_bytes)[0]


def decode_file(path: str | Path, max_bytes: int) -> tuple[str, bool]:
    """As `read_text`, with whether the code page was a guess."""
    try:
        size = Path(path).stat().st_size
        if size > max_bytes:
            raise InputError(f"{path}: its {size:,} bytes are past the limit of {max_bytes:,} for this kind of file.")
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the path.") from None
    guessed = False
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        guessed = True
        text = data.decode("cp1252", errors="replace")  # keys and numbers are ASCII in every code page
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as plain text in UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n"), guessed


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS.items():
        if data.startswith(mark):
            return name
    start = data[:200]
    excess_zeros = start[0::2].count(0) - start[1::2].count(0)  # unmarked UTF-16 pads each ASCII letter with a zero
    if 4 * abs(excess_zeros) > len(start):
        return "utf-16-be" if excess_zeros > 0 else "utf-16-le"
    return "utf-8"


def read_yaml(path: str | Path, text_keys: Iterable[str] = ()) -> dict[str, Any]:
    """A YAML 1.2 mapping. The values of `text_keys` stay as typed, even if they look like numbers."""
    text, guessed = decode_file(path, MAX_YAML_BYTES)
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    keys = _parse(text, str(path))
    if keys is None:
        if not text.strip():
            warnings.warn(f"{path} is empty, so it sets no key.", InputWarning, stacklevel=2)
        return {}
    if not isinstance(keys, dict):
        raise InputError(f'{path}: found no keys. Write one "key: value" a line, with a space after the colon.')
    for key in text_keys:
        if keys.get(key) is not None:
            keys[key] = _parse(text, str(path), "base").get(key, keys[key])
            if guessed and re.search(r"[^\x00-\x7f]{2}", str(keys[key])):  # rare in Western text, usual in garbled text
                message = f'{path}: {key} was read as "{keys[key]}", in Windows-1252. If that is wrong, save as UTF-8.'
                warnings.warn(message, UnicodeWarning, stacklevel=2)
    return {str(key): value for key, value in keys.items()}


def parse_value(text: str) -> Any:
    """What `text` would mean after a key in a YAML file, for `--set key=value`. Anything else stays text."""
    try:
        value = _parse(text, "value")
    except InputError:
        return text
    return text if isinstance(value, dict) or "#" in text else value


def _parse(text: str, origin: str, loader: str = "safe") -> Any:
    try:
        if "*" not in text or _expanded_size(YAML(typ=loader, pure=True).compose(text), {}) <= MAX_EXPANDED_CHARACTERS:
            return YAML(typ=loader, pure=True).load(text)
    except DuplicateKeyError as error:
        key = str(error.problem).removeprefix("found ").partition(" with value")[0]
        raise InputError(f"{origin}, line {error.problem_mark.line + 1}: {key}. Keep one of the two.") from None
    except (AssertionError, LookupError, ArithmeticError) as error:  # how the parser meets odd tags and directives
        raise InputError(
            f"{origin}: a tag (!!), directive (%) or escape (\\) cannot be read ({error!r:.80}). Remove it."
        ) from None
    except (YAMLError, ValueError, TypeError, AttributeError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise InputError(
            f"{origin}{f', line {mark.line + 1}' if mark else ''}: {getattr(error, 'problem', None) or error}. "
            'Write one "key: value" a line, without tabs, and put quotes around text that holds punctuation.'
        ) from None
    raise InputError(
        f"{origin}: its aliases (*name) stand for over {MAX_EXPANDED_CHARACTERS:,} characters. "
        "Write out the values that you need."
    )


def _expanded_size(node: Node | None, known: dict[int, float]) -> float:
    """Its characters with every alias written out, found without writing them. Infinite if it contains itself."""
    if node is None or isinstance(node, ScalarNode):
        return 1 + len(node.value) if node else 0
    if id(node) not in known:
        known[id(node)] = math.inf
        parts = [part for pair in node.value for part in pair] if isinstance(node, MappingNode) else node.value
        known[id(node)] = 1.0 + sum(_expanded_size(part, known) for part in parts)
    return known[id(node)]
