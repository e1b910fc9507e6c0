"""The command line. It reads jobs and never loads Blender itself: pools of worker processes do the baking."""

import os

ROOT = os.path.dirname(os.path.dirname(os.path.dirname(__file__)))  # the root folder of this copy of Pathpace
