"""What every compiled controller shares: ports, actuator limits, the observer and saved files."""
