"""The simulated world: propagation, harvester, radios, tag and the virtual Pluto."""
