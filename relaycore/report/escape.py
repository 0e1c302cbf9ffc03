"""Keep users' text, such as a scenario's name, plain text wherever it is written. For HTML, use `html.escape`."""

import hashlib
import re

from relaycore.files.tables.sheet import csv_field as csv_field

_GREEK = """alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau
    upsilon phi chi psi omega"""
_GREEK_CAPITALS = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"


def _in_math(first: str, names: str) -> dict[str, str]:
    """Consecutive letters from `first`. A name of one letter is a Latin one that looks the same."""
    commands = (name if len(name) == 1 else "\\" + name for name in names.split())
    return {chr(ord(first) + place): f"${command}$" for place, command in enumerate(commands)}


_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # at the start of a row, these would be read as options of \\
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "²": "$^2$", "≥": r"$\geq$", "≤": r"$\leq$"}
    | {"\N{MINUS SIGN}": "$-$", "\N{MULTIPLICATION SIGN}": r"$\times$", "≈": r"$\approx$", "÷": r"$\div$"}
    | {"→": r"$\to$", "←": r"$\gets$", "∞": r"$\infty$", "≠": r"$\neq$", "√": r"$\surd$", "\N{OHM SIGN}": r"$\Omega$"}
    | _in_math("\N{GREEK SMALL LETTER ALPHA}", _GREEK)
    | _in_math("\N{GREEK CAPITAL LETTER ALPHA}", _GREEK_CAPITALS)
)


def markdown(text: str) -> str:
    text = re.sub(r"[&<>$\\\[\]]", lambda found: f"&#{ord(found[0])};", " ".join(text.split()))
    return re.sub(r"([`*_|~])", r"\\\1", text)


def latex(text: str) -> str:
    return " ".join(text.split()).translate(_LATEX)


def file_name(text: str) -> str:
    """`text` if it is a safe name everywhere; otherwise a safe likeness, with a digest that keeps names distinct."""
    safe = re.sub(r"[^A-Za-z0-9_.-]+|^[.-]+", "_", text)[:100] or "_"
    return text if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"
