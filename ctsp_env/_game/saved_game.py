"""A saved game: versioned JSON of the map, the options and the moves, which are played again."""

import contextlib
import itertools
import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from ctsp_env._game.game import Game, Move
from ctsp_env._game.rule_options import RuleOptions
from ctsp_env._maps import json_format
from ctsp_env._util import checks
from ctsp_env._util.atomic import replacing
from ctsp_env._util.json_file import check_format, read_json
from ctsp_env._util.text_file import FilePath, checked_path, file_error

FORMAT, VERSION = "ctsp-game", 1
PICTURE_SUFFIXES = (".html", ".gif", ".png", ".svg")

_OPTIONS = ("seed", *RuleOptions._fields, "strict")
_OUTCOME = ("over", "truncated", "payoffs")
_ROUNDING = 1e-9  # Another machine's sines and cosines may differ in the last bit.


def restarted(game: Game) -> Game:
    """The same game at time 0."""
    start = Game._from_checked(game._rules, game.instance, game.seed)
    start._salts[:] = game._salts
    return start


def by_step(moves: Iterable[Move]) -> Iterator[list[Move]]:
    return (list(group) for _, group in itertools.groupby(moves, lambda move: move.step))


def play_again(game: Game, moves: Sequence[Move]) -> None:
    """Play one logged step. A replaced move is sent as an illegal one, so the log marks it too."""
    game.step({move.seat: move.origin if move.replaced else move.action for move in moves})


def save(game: Game, path: FilePath, **notes: list[Any]) -> None:
    """Write the game, and a replay's `notes`, with a line for each move."""
    if checked_path(path).suffix.lower() in PICTURE_SUFFIXES:
        raise ValueError("path names a picture, but a game saves as JSON: use Replay(game).save")
    options = {"seed": game.seed, **game._rules.stored(), "strict": game._strict}
    outcome = (game.over, game.truncated, game.payoffs.tolist())
    facts = options | dict(zip(_OUTCOME, outcome, strict=True))
    lists = {**notes, "moves": [move._asdict() for move in game.moves]}
    with replacing(path) as draft, draft.open("w", newline="\n") as file:
        file.write("{\n")
        for key, value in {"format": FORMAT, "version": VERSION, **facts}.items():
            file.write(f'  "{key}": {json.dumps(value)},\n')
        for key, entries in lists.items():
            lines = ",".join(f"\n    {json.dumps(entry)}" for entry in entries)
            file.write(f'  "{key}": [{lines}\n  ],\n')
        file.write('  "map": ')
        pieces = json_format.text_of(game.instance)
        file.writelines(piece.replace("\n}\n", "\n}").replace("\n", "\n  ") for piece in pieces)
        file.write("\n}\n")


@contextlib.contextmanager
def opened(path: FilePath) -> Iterator[Any]:
    """Yield the file's document. A fault found in it becomes a ValueError that names the file."""
    document = read_json(path)
    try:
        yield document
    except (OverflowError, TypeError, ValueError) as error:
        raise file_error(path, str(error)) from None


def from_document(document: Any) -> Game:
    check_format(document, FORMAT, VERSION)
    for key in ("map", "seed", "revisits", "max_cycles", "strict", "moves", *_OUTCOME):
        if document.get(key) is None:
            raise ValueError(f"the key {key!r} is missing")
    instance = json_format.from_document(document["map"])
    game = Game(instance, **{key: document[key] for key in _OPTIONS if key in document})
    if not isinstance(document["moves"], list):
        raise ValueError("moves must be a list")
    saved = [_move(entry, index) for index, entry in enumerate(document["moves"])]
    for moves in by_step(saved):
        try:
            play_again(game, moves)
        except ValueError as error:
            raise ValueError(f"step {moves[0].step} cannot be played: {error}") from None
    for index, (move, played) in enumerate(itertools.zip_longest(saved, game.moves)):
        if not (move and played and _same_move(move, played)):
            raise ValueError(f"moves[{index}] does not follow from the map and the moves before it")
    _check_outcome(document, game)
    return game


def _move(entry: Any, index: int) -> Move:
    name = f"moves[{index}]"
    if not isinstance(entry, dict) or set(entry) != set(Move._fields):
        raise ValueError(f"{name} must have the keys {', '.join(Move._fields)}")
    for field in ("step", "seat", "origin", "action"):
        checks.integer(f"the {field} of {name}", entry[field], 0)
    checks.flag(f"replaced in {name}", entry["replaced"])
    if type(entry["time"]) not in (int, float):
        raise ValueError(f"the time of {name} must be a number")
    return Move(**entry)


def _same_move(saved: Move, played: Move) -> bool:
    same_time = math.isclose(saved.time, played.time, rel_tol=_ROUNDING)
    return same_time and saved._replace(time=played.time) == played


def _check_outcome(document: dict[str, Any], game: Game) -> None:
    for key in ("over", "truncated"):
        if checks.flag(key, document[key]) != getattr(game, key):
            raise ValueError(f"{key} is {json.dumps(document[key])}, but the moves say otherwise")
    saved, payoffs = checks.numbers("payoffs", document["payoffs"]), game.payoffs
    slack = _ROUNDING * (abs(payoffs) + game.instance.cost_per_distance * game.distance)
    if saved.shape != payoffs.shape or (abs(saved - payoffs) > slack).any():
        raise ValueError(
            f"the moves give the payoffs {payoffs.tolist()}, not the saved ones, so the file has "
            "been changed"
        )
