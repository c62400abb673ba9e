import { messageOf, UserError } from "../../../../../lib/base/errors.js";
import { readBody } from "../../../../../lib/http/body.js";
import { HttpClient } from "../../../../../lib/http/client.js";
import type { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { sleep, withTimeout } from "../../../../../lib/base/wait.js";
import type { ComponentContext } from "../../../../runtime/component.js";
import type { Lifetime } from "../../../../runtime/lifetime.js";
import { body, ignored, optional, required, type ArgumentsOf } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { keepTrying } from "../../../../kit/sources/keep-trying.js";
import type { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import { GoogleTokens } from "./credentials.js";
import { entryFields, type PubSubMessage } from "./message.js";

export const pullBlock = body({
  project_id: required(t.string, "Project of the subscription."),
  subscription: required(t.string, "Name of the subscription."),
  credentials_file: optional(
    t.string,
    "Key file. The default is `GOOGLE_APPLICATION_CREDENTIALS`. No metadata server is asked.",
  ),
  api_url: optional(t.url, "Base URL of Pub/Sub, such as a regional one. `PUBSUB_EMULATOR_HOST` also sets it."),
  limit: ignored("pulling pauses by itself while the queue is behind"),
  ...entryFields,
});

const MAX_MESSAGES = 1000;
/** A subscription's deadline is 10 seconds at the least, so a lease is renewed well within that. */
const RENEW_MILLIS = 4000;
const LEASE_SECONDS = 30;
const TIMEOUT_MILLIS = 120_000;

/** An error that a retry would not fix. */
class Refused extends Error {}

class Subscription {
  readonly name: string;
  readonly #client = new HttpClient({ proxy_from_environment: true });
  readonly #url: string;
  readonly #tokens?: GoogleTokens;

  constructor({ project_id, subscription, credentials_file, api_url }: ArgumentsOf<typeof pullBlock>) {
    const { PUBSUB_EMULATOR_HOST: emulator, GOOGLE_APPLICATION_CREDENTIALS } = process.env;
    const file = credentials_file || GOOGLE_APPLICATION_CREDENTIALS;
    if (!file && !emulator) throw new UserError("set credentials_file or GOOGLE_APPLICATION_CREDENTIALS to a key file");
    this.name = `projects/${project_id}/subscriptions/${subscription}`;
    this.#url = `${api_url ?? (emulator ? `http://${emulator}` : "https://pubsub.googleapis.com")}/v1/${this.name}`;
    if (file && (api_url || !emulator)) this.#tokens = new GoogleTokens(file, this.#client);
  }

  async call<T>(method: string, request: object, signal: AbortSignal): Promise<T> {
    const headers = {
      "content-type": "application/json",
      ...(this.#tokens && { authorization: await this.#tokens.authorization(signal) }),
    };
    const { status, body } = await this.#client.request(`${this.#url}:${method}`, {
      method: "POST",
      headers,
      body: JSON.stringify(request),
      signal,
    });
    const reply = String(await readBody(body, 64 << 20));
    // A pull that finds no messages may end with the server's own deadline.
    if (status === 504 && method === "pull") return {} as T;
    if (status === 401) this.#tokens?.forget();
    if (status !== 200) {
      const message = `Pub/Sub answered ${status} to ${method}: ${reply.replace(/\s+/g, " ").slice(0, 300)}`;
      throw status === 400 ? new Refused(message) : new Error(message);
    }
    return JSON.parse(reply || "{}") as T;
  }

  /** Splits the ids over several requests, because Pub/Sub limits the size of each. */
  async callWithIds(method: string, ids: readonly string[], more = {}): Promise<void> {
    for (let at = 0; at < ids.length; at += MAX_MESSAGES) {
      await this.call(method, { ackIds: ids.slice(at, at + MAX_MESSAGES), ...more }, AbortSignal.timeout(RENEW_MILLIS));
    }
  }

  close(): Promise<void> {
    return this.#client.close();
  }
}

/** Pulls for as long as `lifetime` lasts. A message stays leased until it is safe, and is acknowledged then. */
export function pullMessages(
  settings: ArgumentsOf<typeof pullBlock>,
  toEntries: (message: PubSubMessage, subscription: string) => LogEntry[],
  outlet: LogOutlet,
  { log, health }: Pick<ComponentContext, "log" | "health">,
  lifetime: Lifetime,
): void {
  const subscription = new Subscription(settings);
  const leased = new Set<string>();
  const unacknowledged = new Set<string>();
  let acknowledging = Promise.resolve();
  const warn = (error: unknown): void => log.warn("Pub/Sub may deliver messages again", { err: messageOf(error) });
  const acknowledge = (): Promise<void> => {
    acknowledging = acknowledging
      .then(async () => {
        const ids = [...unacknowledged];
        // An id that has expired is refused for good, and must not hold up those after it.
        await subscription.callWithIds("acknowledge", ids).catch((error: unknown) => {
          if (!(error instanceof Refused)) throw error;
          warn(error);
        });
        for (const id of ids) unacknowledged.delete(id);
      })
      .catch(warn);
    return acknowledging;
  };
  const extend = (seconds: number): Promise<void> =>
    subscription.callWithIds("modifyAckDeadline", [...leased], { ackDeadlineSeconds: seconds }).catch(warn);

  const attempt = (working: () => void): Promise<void> =>
    outlet.session(lifetime.signal, async (send, signal) => {
      while (!signal.aborted) {
        type Reply = { receivedMessages?: { ackId: string; message: PubSubMessage }[] };
        const deadline = withTimeout(signal, TIMEOUT_MILLIS);
        const { receivedMessages = [] } = await subscription.call<Reply>(
          "pull",
          { maxMessages: MAX_MESSAGES },
          deadline,
        );
        working();
        for (const { ackId } of receivedMessages) leased.add(ackId);
        await send(
          receivedMessages.flatMap(({ message }) => toEntries(message, subscription.name)),
          () => {
            for (const { ackId } of receivedMessages) if (leased.delete(ackId)) unacknowledged.add(ackId);
            void acknowledge();
          },
        );
        if (receivedMessages.length === 0) await sleep(250, signal);
      }
    });

  void lifetime.every(RENEW_MILLIS, () => extend(LEASE_SECONDS).then(acknowledge));
  lifetime.background(async () => {
    await keepTrying({ health, signal: lifetime.signal }, (working) =>
      attempt(working).finally(async () => {
        // What did not become safe goes back to the subscription at once.
        await Promise.all([acknowledge(), extend(0)]);
        leased.clear();
      }),
    );
    await subscription.close();
  });
}
