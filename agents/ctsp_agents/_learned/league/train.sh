#!/usr/bin/env bash
# The weights beside this file are runs/league/policy.*. It takes about two hours of one core.
# Their first stage was resumed on the way, so this gives other weights, not the same bits.
set -euo pipefail
here=$(dirname "$0")

ctsp train --config "$here/league.toml" --out runs/first

# Two attackers that seek only to lead it, from different starts.
attack=(ctsp train --against runs/first --reward margin --steps 1000000)
"${attack[@]}" --start-from ppo --seed 1 --out runs/attacker1
"${attack[@]}" --start-from runs/first --seed 2 --learning-rate 0.001 --out runs/attacker2

ctsp train --config "$here/league.toml" --start-from runs/first --seed 3 --out runs/second \
  --steps 8000000 --learning-rate 0.001 \
  --against hyper=6,nn=10,ah=1.5,rn=1,nn2opt=1.5,rn2opt=1,insert2opt=0.7 \
  --against 'planner(effort=200)=2,runs/attacker1=1.5,runs/attacker2=1.5'

ctsp train --config "$here/last.toml" --start-from runs/second --out runs/league
