"""Short summaries of results, as text in a terminal and as a table in Jupyter."""

from html import escape


class Summarised:
    """Gives a result its displays, from the rows that its `summary` returns."""

    def summary(self) -> dict[str, str]:
        raise NotImplementedError

    def __repr__(self) -> str:
        rows = self.summary()
        width = max(map(len, rows))
        return "\n".join(f"{label:<{width}}  {text}" for label, text in rows.items())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{escape(label)}</th><td>{escape(text)}</td></tr>" for label, text in self.summary().items())
        return f"<table>{''.join(rows)}</table>"
