import { jest } from "@jest/globals";
import { runCleanUps } from "./clean-up.js";

// Tests wait for conditions, never for a fixed time, so a long limit costs nothing and a busy machine fails nothing.
jest.setTimeout(120_000);
afterEach(runCleanUps);
