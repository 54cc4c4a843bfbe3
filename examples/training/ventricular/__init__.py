"""The cases from which `train_beat_labels.py` learns."""
