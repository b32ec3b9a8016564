import type { Sender } from 'rx-sluice';

const [LOW, HIGH] = [2, 8];

export async function produce<T>(frames: Iterable<T>, out: Sender<[T, 'full' | 'draft']>): Promise<void> {
  let quality: 'full' | 'draft' = 'full';
  for (const frame of frames) {
    if (out.length >= HIGH) quality = 'draft';
    else if (out.length <= LOW) quality = 'full';
    await out.send([frame, quality]);
  }
}
