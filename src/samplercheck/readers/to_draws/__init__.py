"""From plain values to `Draws`."""
