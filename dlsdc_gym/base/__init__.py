"""What every other package needs: errors, checks of values, limits, seeds and compiling."""
