"""The command line. It reads `jobs` and never loads Blender itself: `crews` of other processes do the `work`."""
