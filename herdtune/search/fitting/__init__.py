"""Which candidate is fitted on which fold, how it stands, and how its fits are stored."""
