"""A simulated ADALM-Pluto behind the IIOD protocol, and a simulated Pico for the firmware."""
