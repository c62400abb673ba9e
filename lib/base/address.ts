/** `host:port`, with the brackets that an IPv6 host needs. */
export function joinHostPort(host: string, port?: number | string): string {
  const bracketed = host.includes(":") && !host.startsWith("[") ? `[${host}]` : host;
  return port === undefined ? bracketed : `${bracketed}:${port}`;
}

/** Splits `host`, `host:port`, `:port` or `[v6]:port`. Returns undefined for any other text. */
export function splitHostPort(address: string): { host: string; port?: number } | undefined {
  const match = /^(?:\[([0-9a-f:.]+(?:%[\w.-]+)?)\]|([^\s:/?#@[\]\\]*))(?::(\d{1,5}))?$/i.exec(address);
  if (!match || Number(match[3]) > 65535) return undefined;
  const host = match[1] ?? match[2]!;
  return match[3] === undefined ? { host } : { host, port: Number(match[3]) };
}

export function isHttpUrl(text: string): boolean {
  // In `http:///push`, URL would take the path for the host.
  return /^https?:\/\/[^\s/]\S*$/i.test(text) && URL.canParse(text);
}

/** A URL that is safe to show: the password and the query, which may hold a token, are left out. */
export function redactUrl(url: string | URL): string {
  const { protocol, host, pathname } = new URL(url);
  return `${protocol}//${host}${pathname}`;
}
