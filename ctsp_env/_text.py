"""A game as text."""

from ctsp_env._game import Game


def describe(game: Game) -> str:
    """The clock, and a line for each agent."""
    ending = ", truncated" if game.truncated else ", over" if game.over else ""
    left = int((~game.claimed).sum())
    lines = [f"step {game.steps}, time {game.time:.6g}, {left} unclaimed{ending}"]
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
