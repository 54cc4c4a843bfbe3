"""Measures of an atrial signal, and scorers for model selection."""

from ._agreement import atrial_correlation, atrial_rmse
from ._auc import roc_auc_interval
from ._burden import af_burden
from ._episodes import episode_agreement
from ._fidelity import atrial_fidelity
from ._periodicity import afft_r2df, lead_acf
from ._residue import ectopic_residue, ventricular_residue
from ._scorers import (
    correlation_scorer,
    fidelity_scorer,
    neg_er_scorer,
    neg_rmse_scorer,
    neg_uvr_scorer,
    roc_auc_scorer,
)
from ._spectral import spectral_concentration

__all__ = [
    "af_burden",
    "afft_r2df",
    "atrial_correlation",
    "atrial_fidelity",
    "atrial_rmse",
    "correlation_scorer",
    "ectopic_residue",
    "episode_agreement",
    "fidelity_scorer",
    "lead_acf",
    "neg_er_scorer",
    "neg_rmse_scorer",
    "neg_uvr_scorer",
    "roc_auc_interval",
    "roc_auc_scorer",
    "spectral_concentration",
    "ventricular_residue",
]
