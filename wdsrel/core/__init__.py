"""What every part needs: errors, argument checks, units, arrays, HiGHS and worker processes."""
