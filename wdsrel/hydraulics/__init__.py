"""EPANET simulation and the service limits that a design must meet."""
