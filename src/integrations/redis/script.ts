// The one command that a limit sends. Sending it twice does what sending it once does, so it is safe
// to repeat after a broken connection. Users' text reaches it only as keys, never as code.
import type { Client, Settings } from './options.js';

/** What a process has to tell and to ask. Each id is `weight:inbox:limit:serial`. */
export interface Report {
  /** Requests that wait, oldest first. */
  readonly ask: readonly string[];
  /** A semaphore's permits that are still held. */
  readonly keep: readonly string[];
  /** A rate's turns under which work has begun. */
  readonly start: readonly string[];
  /** Permits, unused turns and requests that are given up. */
  readonly drop: readonly string[];
  /** Applied before `pause`. */
  readonly resume: boolean;
  /** Milliseconds, which may be `Infinity`, or 0 for none. */
  readonly pause: number;
}

export interface Answer {
  readonly granted: readonly string[];
  /** Over all processes. */
  readonly used: number;
  readonly pausedFor: number;
  /** For a rate: no further request can be granted before this many milliseconds have passed. */
  readonly wait: number;
}

/** Part of the keys' layout, which processes of different releases must agree on. */
const PREFIX = 'rx-sluice:1';
const COMMAND = 'rxSluiceLimit1';
/** Stands for `Infinity`, which JSON lacks. Anything longer would overflow Redis's expiry times. */
const FOR_EVER = 1e15;

const LUA = `
-- held: id -> when it stops counting. queue: id -> place. alive: id -> when it loses its place.
local held, queue, alive, usedKey, pauseKey = unpack(KEYS)
local report = cjson.decode(ARGV[1])
local period, lease = report.period, report.lease
local time = redis.call('TIME')
local now = time[1] * 1000 + time[2] / 1000

local function weightOf(id) return tonumber(string.match(id, '^[^:]+')) end
local function lastScore(key) return tonumber(redis.call('ZRANGE', key, -1, -1, 'WITHSCORES')[2] or 0) end

-- The weight of all that is held. It is counted anew if only one of the two keys has been evicted.
local used = redis.call('EXISTS', held) == 1 and tonumber(redis.call('GET', usedKey))
if not used then
  used = 0
  for _, id in ipairs(redis.call('ZRANGE', held, 0, -1)) do used = used + weightOf(id) end
end

local function hold(id, ms) used = used + redis.call('ZADD', held, now + ms, id) * weightOf(id) end
local function free(id) used = used - redis.call('ZREM', held, id) * weightOf(id) end
local function leaveQueue(id) redis.call('ZREM', queue, id); redis.call('ZREM', alive, id) end

for _, id in ipairs(report.keep) do hold(id, lease) end
for _, id in ipairs(report.start) do hold(id, period) end
for _, id in ipairs(report.drop) do free(id); leaveQueue(id) end
for _, id in ipairs(redis.call('ZRANGEBYSCORE', held, '-inf', now)) do free(id) end
for _, id in ipairs(redis.call('ZRANGEBYSCORE', alive, '-inf', now)) do leaveQueue(id) end

if report.resume then redis.call('DEL', pauseKey) end
local pausedFor = math.max(0, redis.call('PTTL', pauseKey))
if report.pause > pausedFor then
  pausedFor = report.pause
  redis.call('SET', pauseKey, '', 'PX', pausedFor)
end

-- Until its start is reported, a turn counts as if it could still be used a whole lease from now.
local granted, mine = {}, {}
local function grant(id) hold(id, period + lease); granted[#granted + 1] = id end
for _, id in ipairs(report.ask) do
  if not redis.call('ZSCORE', held, id) then
    mine[id] = true
    redis.call('ZADD', queue, 'NX', lastScore(queue) + 1, id)
    redis.call('ZADD', alive, now + lease, id)
  elseif pausedFor == 0 then
    grant(id)
  end
end

-- A request is granted if it fits beside all that are ahead of it. So none is starved, and one
-- whose process has died holds up no more than its own weight.
local room, short, woken = report.capacity - used, nil, {}
for _, id in ipairs(pausedFor == 0 and redis.call('ZRANGE', queue, 0, -1) or {}) do
  room = room - weightOf(id)
  if room < 0 then
    if mine[id] then short = -room; break end
  elseif mine[id] then
    leaveQueue(id); grant(id)
  elseif period == 0 then
    local inbox, limit = string.match(id, '^[^:]+:([^:]+):([^:]+)')
    -- An account that may not publish is served all the same, by polling.
    if not woken[inbox .. limit] then redis.pcall('PUBLISH', '${PREFIX}:' .. inbox, limit) end
    woken[inbox .. limit] = true
  end
end

local wait = period
if short and period > 0 then
  local oldest = redis.call('ZRANGE', held, 0, math.min(short, 1000) - 1, 'WITHSCORES')
  for i = 1, #oldest, 2 do
    short = short - weightOf(oldest[i])
    if short <= 0 or i == 1999 then wait = math.min(period, oldest[i + 1] - now); break end
  end
end

local life = math.ceil(math.max(lastScore(held), lastScore(alive)) - now)
redis.call('SET', usedKey, used)
for _, key in ipairs({ held, queue, alive, usedKey }) do redis.call('PEXPIRE', key, math.max(0, life)) end
return { granted, used, pausedFor, math.ceil(wait) }
`;

type Reply = [granted: string[], used: unknown, pausedFor: unknown, wait: unknown];
type WithCommand = Client & { [COMMAND]?: (...args: string[]) => Promise<Reply> };

/** Where a process is told that a request of its own now fits. */
export function channelOf(inbox: string): string {
  return `${PREFIX}:${inbox}`;
}

export async function exchange(settings: Settings, report: Report): Promise<Answer> {
  const { key, capacity, period, lease } = settings;
  const client: WithCommand = settings.client;
  // The braces keep the keys on one node of a Cluster, and the encoding keeps braces out of them.
  const base = `${PREFIX}:${period ? 'rate' : 'semaphore'}:{${encodeURIComponent(key)}}`;
  const keys = ['held', 'queue', 'alive', 'used', 'pause'].map((part) => `${base}:${part}`);
  if (!client[COMMAND]) client.defineCommand(COMMAND, { numberOfKeys: keys.length, lua: LUA });
  const pause = Math.min(Math.ceil(report.pause), FOR_EVER);
  const json = JSON.stringify({ ...report, pause, capacity, period, lease });
  const [granted, ...figures] = (await client[COMMAND]?.(...keys, json)) as Reply;
  const [used, pausedFor, wait] = figures.map(Number) as [number, number, number];
  return { granted, used, wait, pausedFor: pausedFor > FOR_EVER / 2 ? Infinity : pausedFor };
}
