// Draws lines over time as an SVG, with linear axes that start at 0.

const COLOURS = ['#cf222e', '#0969da'];
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [700, 250, 70, 25, 62, 32];

const text = (x, y, content, more) =>
  `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" ${more}>${content}</text>`;

/** Round values, from 0 to at least `most`, in no more than `count` steps. */
function ticks(most, count) {
  const decade = 10 ** Math.floor(Math.log10(most / count));
  const step = [1, 2, 5, 10].map((times) => times * decade).find((each) => each * count >= most);
  return Array.from({ length: Math.ceil(most / step) + 1 }, (_, i) => Number((i * step).toPrecision(3)));
}

/** `series` is `[{ name, points }]`, and each point is `[seconds, megabytes]`. */
export function memoryChart(title, series) {
  const most = (points, axis) => Math.max(...points.map((point) => point[axis]));
  const all = series.flatMap(({ points }) => points);
  const [times, sizes] = [ticks(most(all, 0), 12), ticks(most(all, 1), 6)];
  const x = (seconds) => LEFT + (seconds / times.at(-1)) * (WIDTH - LEFT - RIGHT);
  const y = (size) => HEIGHT - BOTTOM - (size / sizes.at(-1)) * (HEIGHT - TOP - BOTTOM);

  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" font-family="sans-serif" font-size="13" fill="#1f2328">`,
    `<title>${title}</title>`,
    // A background of its own keeps the picture readable on a dark page.
    `<rect x="0.5" y="0.5" width="${WIDTH - 1}" height="${HEIGHT - 1}" rx="8" fill="#fff" stroke="#d0d7de"/>`,
    text(LEFT, 24, title, 'font-weight="bold"'),
    ...sizes.flatMap((size) => [
      `<path d="M${LEFT} ${y(size).toFixed(1)}H${WIDTH - RIGHT}" stroke="#d0d7de"/>`,
      text(LEFT - 8, y(size) + 4, `${size} MB`, 'text-anchor="end"'),
    ]),
    ...times.map((time) => text(x(time), HEIGHT - BOTTOM + 19, `${time} s`, 'text-anchor="middle"')),
    ...series.flatMap(({ name, points }, i) => {
      const line = points.map(([time, size]) => `${x(time).toFixed(1)},${y(size).toFixed(1)}`).join(' ');
      const label = `■ ${name}: at most ${most(points, 1).toFixed(0)} MB`;
      return [
        `<polyline points="${line}" fill="none" stroke="${COLOURS[i]}" stroke-width="2"/>`,
        text(LEFT + i * 290, 46, label, `fill="${COLOURS[i]}"`),
      ];
    }),
    '</svg>\n',
  ].join('\n');
}
