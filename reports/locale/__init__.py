"""The gettext catalogues, and the tools that read them and keep them in step with the source."""

LAYOUT_CONTEXT = "layout"
"""The gettext context of `_` and `N_`. It keeps a heading such as "call" apart from the same word in a message."""
