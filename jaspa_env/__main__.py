"""`python -m jaspa_env` is the `jaspa` command."""

from jaspa_env.launcher import main

if __name__ == "__main__":
    main()
