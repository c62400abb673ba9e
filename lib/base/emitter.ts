export type Handler<Payload> = (payload: Payload) => void | Promise<void>;

/** Typed events. Handlers run one after another, and the emitter waits for each, so a throw reaches the caller. */
export class Emitter<Events> {
  readonly #handlers: { [Name in keyof Events]?: Handler<Events[Name]>[] } = {};

  on<Name extends keyof Events>(name: Name, handler: Handler<Events[Name]>): this {
    this.#handlers[name] ??= [];
    this.#handlers[name].push(handler);
    return this;
  }

  async emit<Name extends keyof Events>(name: Name, payload: Events[Name]): Promise<void> {
    for (const handler of this.#handlers[name] ?? []) await handler(payload);
  }
}
