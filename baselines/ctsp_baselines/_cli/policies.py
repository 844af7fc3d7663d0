"""`ctsp policies`."""

import json
import sys

from ctsp_baselines._cli import options


def policies(as_json: options.Json = False) -> None:
    """List the installed policies and their options."""
    import inspect

    from ctsp_env._policies import registered

    listing = {}
    for name, point in registered().items():
        try:
            factory = point.load()
        except Exception as error:  # One broken plug-in must not hide the others.
            print(f"ctsp: policy {name} cannot be loaded: {error}", file=sys.stderr)
            continue
        summary = (inspect.getdoc(factory) or "").partition("\n")[0].removeprefix(f"`{name}`: ")
        parameters = inspect.signature(factory).parameters if callable(factory) else {}
        listing[name] = {"summary": summary, "options": [p for p in parameters if p != "seed"]}
    if as_json:
        print(json.dumps(listing, indent=2))
        return
    width = max(map(len, listing))
    for name, entry in listing.items():
        print(f"{name:<{width}}  {entry['summary']}")
        if entry["options"]:
            print(f"{'':<{width}}    options: {', '.join(entry['options'])}")
