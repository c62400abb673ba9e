import { Secret } from "../../../../lib/base/secret.js";
import { Condition, withTimeout } from "../../../../lib/base/wait.js";
import { defineComponent, type ComponentDefinition } from "../../../runtime/component.js";
import { body, required, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { KubernetesApi } from "../../../kit/kubernetes/api.js";
import { clientBlock, connect } from "../../../kit/kubernetes/connection.js";
import { readStore, type StoreKind } from "../../../kit/kubernetes/stored-values.js";

/** Nothing that uses the data can start before the first read, so that one is tried again soon. */
const FIRST_RETRY_MILLIS = 2000;

export function defineStore(kind: StoreKind, page: { summary: string; example: string }): ComponentDefinition {
  return defineComponent({
    name: `remote.kubernetes.${kind}`,
    ...page,
    args: body({
      namespace: required(t.nonEmptyString, "Its namespace."),
      name: required(t.nonEmptyString, "Its name."),
      poll_frequency: withDefault(t.interval, "1m", "Time between reads."),
      poll_timeout: withDefault(t.interval, "15s", "Time allowed for a read."),
      client: clientBlock,
    }),
    exports: {
      data: {
        type: kind === "secret" ? t.map(t.secret) : t.map(t.string),
        doc: "The values of the latest read, by key.",
      },
    },
    create(context) {
      let api: KubernetesApi | undefined;
      return {
        async apply({ namespace, name, poll_frequency, poll_timeout, client }, lifetime) {
          await api?.close();
          const own = new KubernetesApi(await connect(client));
          api = own;
          const retry = new Condition();
          let hasRead = false;
          const poll = async (): Promise<void> => {
            try {
              const values = await readStore(
                own,
                { kind, namespace, name },
                withTimeout(lifetime.signal, poll_timeout),
              );
              const entries = Object.entries(values).map(
                ([key, text]) => [key, kind === "secret" ? new Secret(text) : text] as const,
              );
              context.publish({ data: Object.fromEntries(entries) });
              hasRead = true;
            } finally {
              if (!hasRead) setTimeout(() => retry.notify(), FIRST_RETRY_MILLIS).unref();
            }
          };
          await lifetime.every(poll_frequency, poll, retry);
        },
        stop: () => api?.close(),
      };
    },
  });
}
