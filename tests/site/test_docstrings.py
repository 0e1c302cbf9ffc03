"""NumPy's sections on the API page."""

from relaycore.site.docstrings import docstring_html

DOCSTRING = """Solve `a < b`:

        max  t

    ====  =====
    In    Open
    ====  =====
    (7)   a.py
    ====  =====

    Parameters
    ----------
    cell : Cell
    rate_bps : float, <= 1
        The least
        rate.

    Examples
    --------
    >>> 1 < 2
    True
    """


def test_each_part_of_a_docstring_gets_its_element():
    assert docstring_html(DOCSTRING) == (
        "<p>Solve <code>a &lt; b</code>:</p><pre><code>max  t</code></pre>"
        "<table><tr><th>In</th><th>Open</th></tr><tr><td>(7)</td><td>a.py</td></tr></table>"
        '<h4>Parameters</h4><dl class="fields"><dt><code>cell</code> : Cell</dt><dd></dd>'
        "<dt><code>rate_bps</code> : float, &lt;= 1</dt><dd><p>The least\nrate.</p></dd></dl>"
        "<h4>Examples</h4><pre><code>&gt;&gt;&gt; 1 &lt; 2\nTrue</code></pre>"
    )
