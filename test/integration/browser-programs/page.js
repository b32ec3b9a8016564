// Bundled and run in the page. Each export returns what it saw.
import { filter, map, take } from 'rxjs';
import {
  bufferDrain,
  Channel,
  collect,
  drain,
  fromPull,
  mergeBounded,
  select,
  Semaphore,
  toReadableStream,
} from 'rx-sluice';

function counter(count = Infinity) {
  const state = { reads: 0, closed: false };
  function* values() {
    try {
      while (state.reads < count) yield state.reads++;
    } finally {
      state.closed = true;
    }
  }
  return { state, source: fromPull(values) };
}

export function fetchPipeline() {
  const square = async (n, { signal }) => (await fetch(`/square?n=${n}`, { signal })).json();
  return collect(
    counter(24).source.pipe(
      filter((n) => n % 2),
      mergeBounded(new Semaphore(3), square, { ordered: true }),
      bufferDrain(5),
    ),
  );
}

export async function readWebStream() {
  const { body } = await fetch('/hang?as=stream');
  const [chunk] = await collect(fromPull(body).pipe(take(1)));
  return { text: new TextDecoder().decode(chunk), locked: body.locked };
}

export async function writeWebStream() {
  const { state, source } = counter();
  const reader = toReadableStream(source.pipe(map(String))).getReader();
  const values = [(await reader.read()).value, (await reader.read()).value];
  await reader.cancel();
  return { values, ...state };
}

export async function abortFetches() {
  const { state, source } = counter();
  const controller = new AbortController();
  const discarded = [];
  let answered = 0;
  async function hang(n, { signal }) {
    const response = await fetch(`/hang?as=${n}`, { signal });
    if (++answered === 2) controller.abort('enough');
    return response.text();
  }
  const pipeline = source.pipe(mergeBounded(2, hang, { onDiscard: (...call) => discarded.push(call) }));
  const error = await drain(pipeline, undefined, { signal: controller.signal }).catch((reason) => reason);
  return { error, discarded: discarded.sort(), ...state };
}

/** Without yielding, none of the three could ever happen, and the page would hang. */
export async function besideEndlessSource() {
  const { state, source } = counter();
  const controller = new AbortController();
  const run = drain(source, undefined, { signal: controller.signal }).catch((reason) => reason);
  const reads = [state.reads];
  for (const wait of [
    () => new Promise((resolve) => setTimeout(resolve, 30)),
    () => new Promise((resolve) => globalThis.requestAnimationFrame(() => setTimeout(resolve, 30))),
    () => fetch('/square?n=2'),
  ]) {
    await wait();
    reads.push(state.reads);
  }
  controller.abort('enough');
  return { error: await run, closed: state.closed, wentOn: reads.at(-1) > reads[0] };
}

export async function selectChannels() {
  const [silent, busy] = [new Channel(), new Channel()];
  const selected = select({ silent, busy });
  await busy.send('x');
  return [(await selected).key, await select({ silent }, { timeout: 1 })];
}
