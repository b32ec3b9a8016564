import type { TaskBook } from './task-book.js';
import type { Item } from './task-item.js';
import { keysRest } from './task-plan.js';

/** Whether a quiet task stage has a free slot, and a value that may start or a source that it pauses. */
export function isIdling(book: TaskBook, held: readonly Item[]): boolean {
  const { spec, slots, lookahead, input } = book;
  // A key that has just asked a custom limit is counted as having a slot.
  if (spec.perKey?.limit.kind === 'CustomLimit') return false;
  // A task that the stage has stopped keeps a slot of its own until it has cleaned up.
  const stopping = [...book.items.values()].filter(
    (item) => !item.running && item.run && book.world.unsettled.has(item.run.feed),
  );
  const running = held.filter((item) => item.running).length + stopping.length;
  const hasSlot =
    slots === Infinity
      ? !(spec.ordered ? held.slice(0, 1) : held).some((item) => item.owed > 0)
      : running + (spec.ordered ? 0 : held.filter((item) => item.over).length) < slots;
  if (!hasSlot || !book.meters.every((meter) => meter.hasRoom)) return false;

  const earliest = held.find((item) => !item.over);
  const slotIsKept = spec.ordered && earliest && !earliest.running && running + 1 >= slots;
  const hasRoomBeside = (others: readonly Item[]) =>
    slots === Infinity
      ? others.filter((item) => !item.running).length < Math.max(lookahead, 1)
      : others.length < slots + lookahead;
  const rests = (item: Item) => item.restsUntil !== undefined && Date.now() <= item.restsUntil;
  const keyIsFree = ({ key }: Item) =>
    !spec.perKey ||
    (book.keyMeter(key)!.hasRoom &&
      !(keysRest(spec) && held.some((item) => item.key === key && rests(item))));

  const waiting = held.filter((item) => !item.over && !item.running && !rests(item));
  const heldBack = book.heldBack(waiting);
  const mayStart = (item: Item) =>
    !heldBack.includes(item) &&
    keyIsFree(item) &&
    (!slotIsKept || item === earliest) &&
    (!!item.run || hasRoomBeside(held.filter((other) => other.run || other.place < item.place)));
  if (waiting.some(mayStart)) return true;
  return input.active && !input.open && !slotIsKept && hasRoomBeside(held);
}
