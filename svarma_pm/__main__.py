"""``python -m svarma_pm``, the same as ``svarma-pm``."""

from svarma_pm.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
