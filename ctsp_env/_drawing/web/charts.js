// Payoff and distance over time: the whole game faintly, and in full what has happened so far.

const MARGIN = { left: 58, right: 12, top: 8, bottom: 20 };

function payoffCurve({ scores }, time) {
  return scores.flatMap((score, index) => [
    [score.time, score.payoff],
    [scores[index + 1]?.time ?? time, score.payoff],
  ]);
}

function distanceCurve({ legs }, time) {
  const corners = legs.map(({ leg, travelled }) => [Math.min(leg.end, time), travelled]);
  return [[0, 0], ...corners, [time, legs.at(-1)?.travelled ?? 0]];
}

function roundValues(low, high) {
  const power = 10 ** Math.floor(Math.log10((high - low) / 5));
  const gap = power * [1, 2, 5, 10].find((factor) => factor * power >= (high - low) / 5);
  const first = Math.ceil(low / gap);
  return Array.from({ length: Math.floor(high / gap) - first + 1 }, (_, k) => (first + k) * gap);
}

function chart(canvas, curveOf, widthOf) {
  const whole = momentAt(data.end).own.map((own) => curveOf(own, data.end));
  const values = whole.flat().map(([, value]) => value);
  const low = values.reduce((a, b) => Math.min(a, b));
  const high = values.reduce((a, b) => Math.max(a, b)) || (low ? 0 : 1);
  const end = data.end || 1;
  return ({ own, time }) => {
    const pen = cleared(canvas);
    const [right, bottom] = [canvas.clientWidth - MARGIN.right, canvas.clientHeight - MARGIN.bottom];
    const x = (when) => MARGIN.left + (when / end) * (right - MARGIN.left);
    const y = (value) => bottom - ((value - low) / (high - low)) * (bottom - MARGIN.top);
    const placed = (curve) => curve.map(([when, value]) => [x(when), y(value)]);
    for (const value of roundValues(low, high)) {
      line(pen, [[MARGIN.left, y(value)], [right, y(value)]], inks.faint, 1);
      write(pen, short(value), [MARGIN.left - 6, y(value)], inks.muted, "11px", "right");
    }
    for (const when of roundValues(0, end)) {
      write(pen, when ? short(when) : "time 0", [x(when), bottom + 12], inks.muted, "11px");
    }
    line(pen, [[x(time), MARGIN.top], [x(time), bottom]], inks.muted, 1, [3, 3]);
    seats.forEach(({ colour }, seat) => line(pen, placed(whole[seat]), `${colour}33`, 1.5));
    seats.forEach(({ colour, shape }, seat) => {
      const curve = placed(curveOf(own[seat], time));
      line(pen, curve, colour, 1.8 * widthOf(seat));
      mark(pen, shape, curve.at(-1), 4, { fill: colour, edge: inks.paper });
    });
  };
}
