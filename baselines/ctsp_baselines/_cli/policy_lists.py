"""Lists of policies on the command line."""

import os
from collections.abc import Sequence


def split_policies(words: list[str]) -> list[str]:
    """Split each word at its commas, except those inside parentheses or in a file's path."""
    policies: list[str] = []
    for word in words:
        unclosed = ""
        for part in [word] if os.path.exists(word.rsplit(":", 1)[0]) else word.split(","):
            unclosed += part
            if unclosed.count("(") > unclosed.count(")"):
                unclosed += ","
            else:
                policies.append(unclosed)
                unclosed = ""
        if unclosed:
            policies.append(unclosed.removesuffix(","))
    return [policy for policy in policies if policy.strip()]


def labelled(word: str, policies: Sequence[str]) -> str:
    """The one of `policies` that has `word` as its label, or else `word`."""
    from ctsp_baselines._running.labels import split_label

    return next((each for each in policies if split_label(each)[0] == word), word)
