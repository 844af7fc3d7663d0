"""A game as text."""

from collections.abc import Sequence

from ctsp_env._game.game import Game
from ctsp_env._maps.city_names import city_labels


def plain(text: str) -> str:
    """A user's text on one line, with nothing that a terminal or an XML parser would act on."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())


def count(number: int, one: str, many: str = "") -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def figure(value: float) -> str:
    """A payoff, distance or time, at any scale of map."""
    if value == 0 or 10 <= abs(value) < 1e5:
        return f"{value + 0:,.1f}"
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:.3g}"


def ending(game: Game) -> str:
    return "cut short" if game.truncated else "over" if game.over else "in progress"


def seat_names(n_agents: int) -> list[str]:
    return [f"agent_{seat}" for seat in range(n_agents)]


def with_teams(game: Game, names: Sequence[str]) -> Sequence[str]:
    """The seats' names in a picture. The team comes first, since a long name is cut short."""
    if game._teams is None:
        return names
    return [f"team {team}: {name}" for team, name in zip(game._teams, names, strict=True)]


def score_sheet(game: Game, names: Sequence[str]) -> str:
    """A line about the game, and a table with a row for each seat."""
    instance = game.instance
    cities = city_labels(instance.city_names, instance.n_cities)
    unclaimed = int((~game.claimed).sum())
    summary = (
        f"{plain(instance.name or '') or 'Map'}, {instance.n_cities:,} cities, seed {game.seed}: "
        f"{ending(game)} at time {figure(game.time)}, after {count(game.steps, 'step')}"
        + (f", with {unclaimed:,} unclaimed" if unclaimed else "")
    )
    columns = {
        "seat": map(str, range(len(names))),
        "policy": map(plain, names),
        **({"team": map(str, game.teams)} if game._teams else {}),
        "home": (plain(cities[home]) for home in instance.homes),
        "payoff": map(figure, game.payoffs),
        **({"team payoff": map(figure, game.team_payoffs)} if game._teams else {}),
        "visits": map(str, game.visits),
        "wasted": map(str, game.wasted),
        "distance": map(figure, game.distance),
    }
    padded = []
    for title, values in columns.items():
        cells = [title, *values]
        pad = str.ljust if title == "policy" else str.rjust
        padded.append([pad(cell, max(map(len, cells))) for cell in cells])
    return "\n".join([summary, "", *map("  ".join, zip(*padded, strict=True))])


def describe(game: Game) -> str:
    """The clock, and a line for each agent."""
    stage = ", truncated" if game.truncated else ", over" if game.over else ""
    left = int((~game.claimed).sum())
    lines = [f"step {game.steps}, time {game.time:.6g}, {left} unclaimed{stage}"]
    for seat, status in enumerate(game.statuses):
        place = f"at {game.locations[seat]}"
        if status == "travelling":
            place = (
                f"from {game.locations[seat]} to {game.destinations[seat]}, "
                f"due {game.arrival_times[seat]:.6g}"
            )
        lines.append(
            f"agent_{seat}: payoff {game.payoffs[seat]:.6g}, {game.visits[seat]} visits "
            f"({game.wasted[seat]} wasted), distance {game.distance[seat]:.6g}; {status} {place}"
        )
    return "\n".join(lines)
