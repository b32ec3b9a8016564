// Draws line charts side by side as one SVG, with logarithmic axes.

const COLOURS = ['#0969da', '#1a7f37', '#cf222e'];
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [400, 300, 60, 55, 40, 65];

const number = (value) => Math.round(value).toLocaleString('en-US');
const text = (x, y, content, more = '') => `<text x="${x}" y="${y.toFixed(1)}" ${more}>${content}</text>`;

function panel(xs, { title, series }) {
  const all = series.flatMap(({ values }) => values.map(Math.log10));
  const [low, high] = [Math.floor(Math.min(...all)), Math.ceil(Math.max(...all))];
  const x = (i) => LEFT + (i * (WIDTH - LEFT - RIGHT)) / (xs.length - 1);
  const y = (value) => HEIGHT - BOTTOM - ((Math.log10(value) - low) / (high - low)) * (HEIGHT - TOP - BOTTOM);
  const decades = Array.from({ length: high - low + 1 }, (_, i) => 10 ** (low + i));
  const lastIndex = xs.length - 1;

  // The labels at the lines' ends are spread out, so that close ones stay readable.
  let floor = -Infinity;
  const ends = series
    .map(({ values }, i) => ({ value: values[lastIndex], colour: COLOURS[i] }))
    .sort((a, b) => b.value - a.value)
    .map(({ value, colour }) =>
      text(x(lastIndex) + 6, (floor = Math.max(y(value) + 4, floor + 13)), number(value), `fill="${colour}"`),
    );

  return [
    text(LEFT, 22, title, 'font-weight="bold"'),
    ...decades.flatMap((value) => [
      `<path d="M${LEFT} ${y(value).toFixed(1)}H${WIDTH - RIGHT}" stroke="#d0d7de"/>`,
      text(LEFT - 8, y(value) + 4, number(value), 'text-anchor="end"'),
    ]),
    ...xs.map((value, i) =>
      text(x(i), HEIGHT - BOTTOM + 18, `${number(value)} values`, 'text-anchor="middle"'),
    ),
    ...series.map(({ values }, i) => {
      const points = values.map((value, at) => `${x(at)},${y(value).toFixed(1)}`).join(' ');
      return `<polyline points="${points}" fill="none" stroke="${COLOURS[i]}" stroke-width="2"/>`;
    }),
    ...ends,
  ].join('\n');
}

/** Each panel is `{ title, series: [{ name, values }] }`, with one value for each of `xs`. */
export function chart(xs, panels) {
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH * panels.length}" height="${HEIGHT}" font-family="sans-serif" font-size="12">`,
    '<rect width="100%" height="100%" fill="white"/>',
    ...panels.map((each, i) => `<g transform="translate(${i * WIDTH})">\n${panel(xs, each)}\n</g>`),
    ...panels[0].series.map(({ name }, i) =>
      text(LEFT + i * 170, HEIGHT - 14, `■ ${name}`, `fill="${COLOURS[i]}"`),
    ),
    '</svg>\n',
  ].join('\n');
}
