"""What `abcmc evidence` leaves in its folder."""

from abcmc.store.arrays_file import ArraysFolder
from abcmc.tasks.evidence.result import BayesFactor

FOLDER = ArraysFolder("evidence", BayesFactor, "a Bayes factor")
CHECKPOINT, LAYOUT, saved_record = FOLDER.checkpoint, FOLDER.layout, FOLDER.saved_record
