"""Local refinement: from one point to the bottom of its basin."""

from herdtune.strategies.local.descent import Aim
from herdtune.strategies.local.refinement import Refinement

__all__ = ["Aim", "Refinement"]
