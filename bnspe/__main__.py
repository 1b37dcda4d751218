"""``python -m bnspe``."""

from bnspe.cli import main

if __name__ == "__main__":
    main()
