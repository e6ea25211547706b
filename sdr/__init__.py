"""Signals and radios: frames, line codes, waveforms, detectors and device drivers."""
