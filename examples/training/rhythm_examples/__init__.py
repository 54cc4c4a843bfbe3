"""The examples from which `train_rhythm.py` fits the rhythm model."""
