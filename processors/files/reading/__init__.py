"""Reading users' files as flows. `docs/files.md` describes what is accepted."""

from processors.files.reading.inputs import read_frames, read_inputs
from processors.files.reading.options import ReadOptions

__all__ = ["ReadOptions", "read_frames", "read_inputs"]
