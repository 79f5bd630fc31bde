"""What the folder of every long job has: a lock, a log, a checkpoint, and the files of earlier releases."""
