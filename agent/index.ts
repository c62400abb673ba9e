export { Agent, type AgentOptions } from "./agent.js";
export { defineComponent, type Behaviour, type ComponentContext } from "./runtime/component.js";
export { blocks, body, optional, optionalBlock, required, withDefault } from "./schema/schema.js";
export * as types from "./schema/types.js";
