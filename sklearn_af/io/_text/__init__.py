"""Text tables, and the text exports of devices and programs."""
