export interface Token {
  /** The value of the Authorization header. */
  authorization: string;
  /** A token with no positive lifetime is kept until `forget` is called. */
  lifetimeSeconds: number;
}

/** Keeps an access token until shortly before it expires. Concurrent callers share one request for a new token. */
export class TokenCache {
  #authorization?: Promise<string>;
  #renewAt = 0;

  constructor(private readonly renewEarlyMillis: number) {}

  /** Returns the Authorization header, and calls `fetchToken` if there is no valid token. */
  get(fetchToken: () => Promise<Token>): Promise<string> {
    if (!this.#authorization || performance.now() >= this.#renewAt) {
      this.#renewAt = Infinity;
      this.#authorization = fetchToken().then(({ authorization, lifetimeSeconds }) => {
        if (lifetimeSeconds > 0) this.#renewAt = performance.now() + lifetimeSeconds * 1000 - this.renewEarlyMillis;
        return authorization;
      });
      this.#authorization.catch(() => this.forget());
    }
    return this.#authorization;
  }

  /** Discards the token, for example after a server has refused it. */
  forget(): void {
    this.#authorization = undefined;
  }
}
