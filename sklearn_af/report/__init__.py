"""The findings, pages and summary that the command line writes. Nothing here is public."""

__all__: list[str] = []
