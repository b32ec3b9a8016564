/**
 * The error for an optional peer that is too old. package.json accepts any version of each, since a
 * range there would make npm refuse the whole package to those who use only the main entry point.
 */
export function oldPeerError(where: string, peer: string, oldest: string, found = 'an older one'): Error {
  return new Error(
    `${where} needs ${peer} ${oldest} or later, but ${found} is installed. Run: npm install ${peer}@latest`,
  );
}
