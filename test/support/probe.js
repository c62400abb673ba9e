import { body, defineComponent, optional, types } from "charmwire/agent";

/**
 * `test.value`, a component that exports its `input` as `output`. It records each thing that happens to it in
 * `events`, fails to start while `input` is in `failing`, and lets a test `set` its export.
 */
export function valueComponent() {
  const events = [];
  const failing = new Set();
  const contexts = new Map();
  const definition = defineComponent({
    name: "test.value",
    summary: "Exports its input.",
    args: body({ input: optional(types.any, ""), count: optional(types.int, "") }),
    exports: { output: { type: types.any, doc: "" } },
    create(context) {
      contexts.set(context.id, context);
      return {
        apply({ input = null }) {
          if (failing.has(input)) throw new Error(`cannot take ${input}`);
          events.push(`apply ${context.id}`);
          context.publish({ output: input });
        },
        stop: () => void events.push(`stop ${context.id}`),
      };
    },
  });
  return { components: [definition], events, failing, set: (id, output) => contexts.get(id).publish({ output }) };
}

/** A `test.value` block. */
export const value = (label, input, extra = "") => `test.value "${label}" {\n input = ${input}\n ${extra}\n}\n`;
