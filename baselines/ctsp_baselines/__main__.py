"""`python -m ctsp_baselines` is the `ctsp` command."""

from ctsp_baselines._cli import main

if __name__ == "__main__":
    main()
