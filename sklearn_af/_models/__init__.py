"""The fitted models: one file format and one run-time.

Each model `NAME` has its weights in `NAME.npz` and its card in `NAME.md`. The scripts in
`examples/training/` write them.
"""

from ._network import Layer, Network
from ._storage import load_network, save_network, shipped_network
