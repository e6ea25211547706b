"""The ADALM-Pluto driver. libiio is loaded only when a device is opened."""
