"""A software-defined-radio testbed for RF-powered ambient backscatter."""

__version__ = "0.1.0"
