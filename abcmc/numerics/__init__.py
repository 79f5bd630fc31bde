"""Linear algebra on plain arrays, compiled with numba. Nothing here knows about pulsars."""
