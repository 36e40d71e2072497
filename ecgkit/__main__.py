"""``python -m ecgkit``"""

from ecgkit._cli import main

if __name__ == "__main__":
    main()
