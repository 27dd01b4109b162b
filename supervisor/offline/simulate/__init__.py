"""The plant's logic against simulated furnaces, on virtual time."""

from supervisor.offline.simulate.simulation import Simulation

__all__ = ["Simulation"]
