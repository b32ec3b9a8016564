import type { Observable } from 'rxjs';
import { fromPull, mergeBounded, RateLimit, type Settled, type TaskContext } from 'rx-sluice';

type Prompt = { text: string; tokens: number };
type Quota = { requests: number; tokens: number };
type Answers = Observable<Settled<Prompt, string>>;

export function askAll(url: string, prompts: Iterable<Prompt>, quota: Quota, period = 60_000): Answers {
  // The server counts arrivals, which the network can bunch up, so our window is a little longer.
  const requests = new RateLimit(quota.requests, period * 1.05);
  const tokens = new RateLimit(quota.tokens, period * 1.05);

  async function ask(prompt: Prompt, { signal }: TaskContext): Promise<string> {
    const response = await fetch(url, { method: 'POST', body: JSON.stringify(prompt), signal });
    if (response.status === 429) requests.pause(period);
    const text = await response.text();
    if (!response.ok) throw new Error(`The model answered ${response.status}: ${text}`);
    return text;
  }
  return fromPull(prompts).pipe(
    mergeBounded([16, requests, tokens.weighed((prompt) => prompt.tokens)], ask, {
      timeout: 120_000,
      retry: (_error, { attempt }) => (attempt < 4 ? (attempt * period) / 60 : undefined),
      settle: true,
    }),
  );
}
