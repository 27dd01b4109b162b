"""Finding a model on a live loop: `Autotune` runs the test, and `propose` fits a model to it."""

from models.autotune.law import Autotune
from models.autotune.proposal import Proposal, Response, propose
from models.autotune.record import Method, Record

__all__ = ["Autotune", "Method", "Proposal", "Record", "Response", "propose"]
