"""Renders a scene to an H.264 movie: the preview, and a job's .mp4."""
