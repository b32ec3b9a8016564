/** Where the clients keep their address. node-redis has it under `socket`. */
interface Address {
  readonly url?: string;
  readonly host?: string;
  readonly port?: number;
  readonly socket?: Address;
}

/** Such as `Redis at cache:6379`, from a client's options. It never includes credentials. */
export function describeAddress(options: object): string {
  const { url, socket } = options as Address;
  const { host, port } = socket ?? (options as Address);
  if (!url) return host && port && !host.includes('@') ? `Redis at ${host}:${port}` : 'Redis';
  if (!URL.canParse(url)) return 'Redis';
  const parsed = new URL(url);
  // After an unescaped `/` in a password, what parses as the host is part of the credentials.
  const isSound = parsed.host && !(parsed.pathname + parsed.search + parsed.hash).includes('@');
  return isSound ? `Redis at ${parsed.host}` : 'Redis';
}
