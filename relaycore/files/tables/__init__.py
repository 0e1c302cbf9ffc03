"""Tables and arrays, however they were saved: text, workbooks, .npz and .mat."""
