"""`python -m hydroplan`."""

from hydroplan.cli import main

if __name__ == "__main__":
    main()
