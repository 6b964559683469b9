import numpy as np

from eegwatch.runner.intake import Intake, Samples
from eegwatch.sources.signal import Chunk


def put(intake, count):
    intake.put(Samples(Chunk(np.zeros((count, 2)), np.zeros(count)), 0.0))


def test_a_source_gathers_up_to_the_end_of_the_next_window_even_ahead_of_analysis():
    intake = Intake()
    put(intake, 30)
    assert intake.wanted()[0] == 1  # nothing is known yet
    intake.expect(due=100, hop=256, patience_s=0.25)
    assert intake.wanted() == (70, 0.25)
    put(intake, 80)
    assert intake.wanted()[0] == 246
    intake.expect(due=0, hop=256, patience_s=0.25)  # the time line holds samples back
    assert intake.wanted()[0] == 1
