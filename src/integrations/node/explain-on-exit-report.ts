import type { Named } from '../../core/errors.js';
import type { WaitAction } from '../../core/realm.js';
import type { Gate } from '../../limits/gate.js';
import { Explainer } from '../../monitor/explainer.js';
import { nameOf } from '../../monitor/names.js';
import { count, counted, title } from '../../monitor/text.js';
import type { Tracker } from '../../monitor/tracker.js';
import { callersIn, describeFrame, type Frame } from './explain-on-exit-frames.js';

/** A call that has not returned. */
export interface PendingWait {
  readonly action: WaitAction;
  readonly on: readonly Named[];
  readonly stack: Error;
}

/** Waits of one kind that began on one line. */
interface Group {
  readonly first: PendingWait;
  readonly headline: string;
  readonly callers: readonly Frame[];
  size: number;
}

const MOST_GROUPS = 20;
const MOST_NAMES = 5;

const VERBS: Record<WaitAction, string> = {
  send: 'A send to % has no receiver',
  receive: 'A receive from % has no sender',
  select: 'A select on % has no case that is ready',
  acquire: 'An acquire of % has no permit',
  wait: 'A wait for % has tasks that cannot end',
  read: '% cannot end',
};

const PAUSED = 'An acquire of % waits for a resume() that never came';

/** Each applies if all of its actions are among the waits. Only the first for an action is shown. */
const HINTS: readonly (readonly [readonly WaitAction[], string])[] = [
  [
    ['wait', 'send'],
    "If the group's tasks send their results, read those while you wait for the group, not after.",
  ],
  [['send'], 'A send waits for a receiver. Start the receiver first, or give the channel a capacity.'],
  [['receive'], 'A loop over a channel ends only when the channel is closed. Close it after the last send.'],
  [
    ['acquire'],
    'A permit was not released, or its holder waits for another: do not nest acquires of one limit.',
  ],
];

/** The text that `explainOnExit` prints. */
export function formatWaits(waits: readonly PendingWait[], tracker: Tracker): string {
  const groups = groupWaits(waits);
  const lines = [
    `rx-sluice: the process has nothing left to run, but ${counted(waits.length, 'wait')} never ended.`,
  ];
  for (const { first, headline, callers, size } of groups.slice(0, MOST_GROUPS)) {
    const details = [
      ...callers.map(describeFrame),
      ...(first.action === 'read' ? explainSink(first, tracker) : []),
    ];
    lines.push(
      '',
      `${headline}${size > 1 ? ` (${count(size)} times)` : ''}.`,
      ...details.map((line) => `  ${line}`),
    );
  }
  if (groups.length > MOST_GROUPS)
    lines.push('', `And ${counted(groups.length - MOST_GROUPS, 'more place')}.`);
  const actions = new Set(waits.filter((wait) => !isPaused(wait)).map(({ action }) => action));
  const hints = HINTS.filter(
    ([needs]) =>
      needs.every((action) => actions.has(action)) && needs.every((action) => actions.delete(action)),
  );
  if (hints.length) lines.push('', ...hints.map(([, hint]) => hint));
  return `${lines.join('\n')}\n`;
}

function isPaused({ action, on }: PendingWait): boolean {
  return action === 'acquire' && on.some((gate) => (gate as Gate).pausedFor);
}

function groupWaits(waits: readonly PendingWait[]): Group[] {
  const groups = new Map<string, Group>();
  for (const wait of waits) {
    const names =
      wait.on.slice(0, MOST_NAMES).map(title).join(', ') + (wait.on.length > MOST_NAMES ? ', …' : '');
    const headline = (isPaused(wait) ? PAUSED : VERBS[wait.action]).replace(
      '%',
      () => names || 'no channels',
    );
    const callers = callersIn(wait.stack);
    const key = JSON.stringify([headline, callers]);
    const group = groups.get(key);
    if (group) group.size++;
    else groups.set(key, { first: wait, headline, callers, size: 1 });
  }
  return [...groups.values()];
}

function explainSink({ on: [sink] }: PendingWait, tracker: Tracker): string[] {
  const explainer = new Explainer(tracker, nameOf);
  explainer.addPipelines(({ part }) => part.scope.sink === sink);
  const { lines } = explainer;
  return lines.length ? lines : ['Its source has not ended, or the work on its last value has not settled.'];
}
