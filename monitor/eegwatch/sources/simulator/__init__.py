"""A simulated patient for the demo and for tests. No shipped model is trained or scored on it."""

from eegwatch.sources.simulator.patient import SimulatedPatient, demo_patient
from eegwatch.sources.simulator.scenes import DEMO_BACKGROUND_DELAY_S, DEMO_SCRIPT, KINDS, Scene

__all__ = ["DEMO_BACKGROUND_DELAY_S", "DEMO_SCRIPT", "KINDS", "Scene", "SimulatedPatient", "demo_patient"]
