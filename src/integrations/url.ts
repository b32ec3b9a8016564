/** Goes by shape, as Node does. Under jsdom the global `URL` is not the class of Node's own URLs. */
export function isUrl(value: unknown): value is URL {
  const members = value as Partial<URL> | null | undefined;
  return typeof members?.href === 'string' && typeof members.protocol === 'string';
}
