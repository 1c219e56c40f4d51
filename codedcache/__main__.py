"""`python -m codedcache`."""

from codedcache.cli import main

if __name__ == "__main__":
    main()
