"""Sources and links that run freely on a network that changes, by the rules of `solve`: see docs/track.md."""
