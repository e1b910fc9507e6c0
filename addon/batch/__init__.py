"""The command line. It reads `jobs` and never loads Blender itself: `crews` of other processes do the `work`."""

import os

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))  # where this copy of Pathpace is
