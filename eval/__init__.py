"""Scores and times Stillvoice beside other denoisers. See docs/quality.md and docs/speed.md."""
