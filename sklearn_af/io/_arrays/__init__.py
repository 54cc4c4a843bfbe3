"""Files of arrays: NumPy, MATLAB and HDF5."""
