"""A software-defined-radio testbed for RF-powered ambient backscatter."""
