"""The notes that a summary would show as warnings."""

from sim.doubts import Doubt


def doubts(result):
    return [note for note in result.notes if isinstance(note, Doubt)]
