"""The jobs behind the commands and the Python calls. They join the stages, and hold no science."""
