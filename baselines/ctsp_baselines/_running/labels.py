"""A policy as text, with an optional label in front: "short=hyper(horizon=5)"."""

import os
import re

from ctsp_env._policies import registered

# Up to the first "=" outside parentheses. A slash makes it part of a path, such as runs/seed=1.
_LABELLED = re.compile(r"((?:[^=()/\\]|\([^()]*\))+)=(.+)", re.DOTALL)


def split_label(given: str | os.PathLike[str]) -> tuple[str | None, str]:
    """The label, if there is one, and the text from which `make` builds the policy."""
    text = os.fspath(given)
    if not isinstance(given, str):  # A Path drops the dot that tells a folder from a name.
        return None, f"./{text}" if text in registered() and os.path.isdir(text) else text
    place = text.partition("(")[0].strip()
    is_path = any(map(os.path.exists, (text, place, place.rpartition(":")[0])))
    if is_path or not (match := _LABELLED.fullmatch(text.strip())):
        return None, text
    return match[1].strip(), match[2].strip()
