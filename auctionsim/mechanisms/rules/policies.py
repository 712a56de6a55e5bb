"""The tolerance for ties under a preference, as the estimation of costs imports it."""

from .bid_preference import TIE_TOLERANCE as TIE_TOLERANCE
