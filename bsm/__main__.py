"""``python -m bsm`` is the ``bsm`` command."""

from bsm.cli.app import main

if __name__ == "__main__":
    main()
