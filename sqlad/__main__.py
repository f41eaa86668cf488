"""`python -m sqlad`."""

from sqlad.cli import main

if __name__ == "__main__":
    main()
