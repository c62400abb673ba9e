import type { Labels } from "../../../../lib/labels/labels.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";
import { optional } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";

export interface HttpCall {
  url: string;
  body: Buffer;
}

export interface AuthHandler {
  /** The keys of a batch's metadata that `sign` reads. They are queued with the data. */
  contextKeys?: readonly string[];
  /** Changes the headers of an outgoing request. Their names are in lower case. */
  sign(headers: Map<string, string>, metadata: Labels, request?: HttpCall): void | Promise<void>;
  /** Called when a server has refused the credentials. */
  onRefused?(): void;
  /** Returns true if the headers of an incoming request hold valid credentials. */
  admits(headers: Labels): boolean | Promise<boolean>;
  /** The user that the headers of an admitted request name. */
  userOf?(headers: Labels): string | undefined;
}

export const authHandler = t.capsule<AuthHandler>("otelcol.Handler", { sign() {}, admits: () => false });

export const authArgument = optional(authHandler, "The `handler` of an `otelcol.auth` component.");
export const handlerExports = { handler: { type: authHandler, doc: "For the `auth` of an exporter or a receiver." } };

/** The behaviour of a component whose arguments decode to a handler. */
export function exportHandler(context: ComponentContext<"handler">): Behaviour<AuthHandler> {
  return { apply: (handler) => context.publish({ handler: authHandler.wrap(handler) }) };
}

/** For a component that serves only exporters. */
export function admitsNone(name: string): AuthHandler["admits"] {
  return () => {
    throw new Error(`${name} cannot authenticate a client; use otelcol.auth.basic or otelcol.auth.bearer`);
  };
}
