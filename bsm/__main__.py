"""``python -m bsm`` is the ``bsm`` command."""

from bsm.cli.app import run

if __name__ == "__main__":
    run()
