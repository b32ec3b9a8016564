import { describe, expect, it } from 'vitest';
import { parseCommand, UsageError } from '../../examples/crawler/flags.js';

const parse = (line) => parseCommand(line.split(' ').filter(Boolean));

describe("the crawler's flags", () => {
  it('set no depth or rate by default, and let one host have all the concurrency', () => {
    expect(parse('--concurrency 5').settings).toMatchObject({
      depth: undefined,
      rate: undefined,
      perHost: 5,
    });
  });

  it('are read in both spellings, among start URLs that are each kept once', () => {
    const line =
      'http://a.test --depth=0 --rate .5 http://a.test/#b --per-host 2 --timeout 1.5 --max-bytes 9 https://b.test';
    expect(parse(line)).toEqual({
      kind: 'crawl',
      urls: ['http://a.test/', 'https://b.test/'],
      settings: {
        depth: 0,
        concurrency: 16,
        perHost: 2,
        adaptive: false,
        rate: 0.5,
        timeout: 1500,
        maxBytes: 9,
      },
    });
  });

  it('choose adaptive limits, a worker or the help', () => {
    expect(parse('--concurrency auto --per-host 9').settings).toMatchObject({ adaptive: true, perHost: 9 });
    expect(parse('--worker --redis redis://r.test --concurrency 3')).toEqual({
      kind: 'work',
      redis: 'redis://r.test',
      concurrency: 3,
    });
    expect(parse('-h')).toEqual({ kind: 'help' });
  });

  it.each([
    ['--depth -1', '--depth must be a whole number, 0 or more, not "-1".'],
    ['--depth 1.5', '--depth must be a whole number, 0 or more, not "1.5".'],
    ['--depth=', '--depth must be a whole number, 0 or more, not "".'],
    ['--depth', '--depth needs a value.'],
    ['--depth --rate 1', '--depth needs a value.'],
    ['--concurrency 0', '--concurrency must be a whole number above 0 or "auto", not "0".'],
    ['--per-host 0x10', '--per-host must be a whole number above 0, not "0x10".'],
    ['--rate 0', '--rate must be a number above 0, not "0".'],
    ['--timeout 5000', '--timeout must be above 0 and at most 300 seconds, not "5000".'],
    ['--max-bytes 1MB', '--max-bytes must be a whole number from 1 to 268435456, not "1MB".'],
    ['--patience 5m', '--patience must be a number of seconds, not "5m".'],
    ['--state=', '--state needs a value.'],
    ['--worker --redis redis://r.test --state a', '--state belongs to the crawl, not to a worker.'],
    ['--dept 1', 'Unknown flag "--dept".'],
    ['--worker=yes', '--worker takes no value.'],
    ['site.test', '"site.test" is not a URL that begins with http:// or https://.'],
    ['localhost:80', '"localhost:80" is not a URL that begins with http:// or https://.'],
    ['http://me:pw@a.test', 'The crawler cannot log in: leave the user out of http://a.test/.'],
    ['--redis r.test:6379', '--redis must be a URL such as redis://localhost:6379.'],
    ['--worker', '--worker needs --redis URL.'],
    ['--worker --redis redis://r.test http://a.test', 'A start URL belongs to the crawl, not to a worker.'],
    ['--worker --redis redis://r.test --rate 1', '--rate belongs to the crawl, not to a worker.'],
    [
      '--worker --redis redis://r.test --concurrency auto',
      '--concurrency auto belongs to the crawl, not to a worker.',
    ],
  ])('refuse %s', (line, message) => {
    expect(() => parse(line)).toThrow(new UsageError(message));
  });
});
