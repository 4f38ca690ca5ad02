"""The gettext catalogues, and the tools that read them and keep them in step with the source."""
