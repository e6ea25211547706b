"""Messages over ZeroMQ, for the controller and the telemetry."""
