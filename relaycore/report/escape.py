"""Keep users' text, such as a scenario's name, plain text wherever it is written. For HTML, use `html.escape`."""

import hashlib
import re

from relaycore.files.tables.sheet import csv_field as csv_field

_LATEX = str.maketrans(
    {char: "\\" + char for char in "&%$#_{}"}
    | {char: "{" + char + "}" for char in "[]*"}  # at the start of a row, these would be read as options of \\
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "±": r"$\pm$", "²": "$^2$", "≥": r"$\geq$", "≤": r"$\leq$"}
    | {"\N{MINUS SIGN}": "$-$", "\N{MULTIPLICATION SIGN}": r"$\times$", "≈": r"$\approx$", "÷": r"$\div$"}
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
