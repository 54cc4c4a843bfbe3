"""``python -m sklearn_af`` is the ``sklearn-af`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
