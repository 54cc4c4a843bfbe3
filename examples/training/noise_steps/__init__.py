"""The examples and the losses of `train_noise.py`."""
