"""Small tools that every layer may use. They import no layer."""
