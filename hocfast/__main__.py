"""`python -m hocfast` is the command `hocfast`."""

from hocfast.cli import main

if __name__ == "__main__":
    main()
