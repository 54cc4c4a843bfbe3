"""The binary files of Holters and lab recorders: EDF, BDF, ISHNE and AcqKnowledge."""
