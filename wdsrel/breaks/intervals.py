"""The confidence level of every interval that the break models give."""

CONFIDENCE = 0.90
# The quantiles at an interval's two ends.
TAILS = ((1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2)
