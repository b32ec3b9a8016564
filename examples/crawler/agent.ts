export const USER_AGENT = 'rx-sluice-crawler';

/** In `X-Robots-Tag`, any other word before a colon is the name of an agent. */
const RULES_WITH_VALUES = /^(max-[\w-]+|unavailable_after)$/;

/** Reads an `X-Robots-Tag` or a robots `<meta>`. The rules after `name:` are for that agent alone. */
export function forbidsFollowing(rules: string): boolean {
  let applies = true;
  return rules
    .toLowerCase()
    .split(',')
    .some((part) => {
      const [, name, rule = ''] = /^(?:([\w-]+) ?:)?(.*)$/s.exec(part.trim()) ?? [];
      if (name && RULES_WITH_VALUES.test(name)) return false;
      if (name) applies = name === USER_AGENT;
      return applies && !rule.includes(':') && /(^|\s)(nofollow|none)(\s|$)/.test(rule);
    });
}
