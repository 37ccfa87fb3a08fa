"""`python -m tomostudy` is the command line."""

from tomostudy.cli import main

if __name__ == "__main__":
    main()
